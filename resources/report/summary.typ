// A result on one page. The first also has the patient, the question, and the interpretation with its signature.

#import "theme.typ": *
#import "sheet.typ": height, letterhead, notice, warnings, width
#import "figures.typ": leading, one-row
#import "surgery.typ": plans-in-brief

#let title(words) = block(above: 1.2em, below: 0.7em, sticky: true, text(1.15em, accent, weight: "bold", words))

#let identity = block(fill: wash, inset: (x: 8pt, y: 6pt), width: 100%, above: 1.1em, {
  let facts = (("Patient", doc.name), ("Patient ID", doc.id), ("Age", doc.age), ("Date of report", doc.date))
  let given = facts.filter(((_, value)) => value != "")
  grid(
    columns: (2fr, 1.3fr) + (0.8fr,) * (given.len() - 2),
    column-gutter: 4mm,
    row-gutter: 4pt,
    ..given.map(((label, _)) => small(label)),
    ..given.map(((_, value)) => text(1.12em, weight: "bold", breaking(value, every: 12))),
  )
  let question = if doc.question == "" { text(fill: muted)[Not given] } else { breaking(doc.question) }
  block(above: 0.9em, grid(
    columns: (auto, 1fr),
    column-gutter: 4mm,
    row-gutter: 0.65em,
    text(fill: muted)[Study], doc.study,
    text(fill: muted)[Referral question], question,
    ..if doc.referrer != "" { (text(fill: muted)[Referred by], breaking(doc.referrer)) },
  ))
})

// A crowded page does without the single measures, which the appendix has too.
#let glance(part, is-crowded) = block(fill: wash, inset: 6pt, width: 100%, above: 1.1em, breakable: false, {
  if part.verdict != none {
    let (word, why) = part.verdict
    let count = part.warnings.len()
    let warned = if count > 0 { text(fill: caution)[Read it with the #if count == 1 [warning] else [#count warnings] above.] }
    block(below: 0.8em)[*Data quality: #strong(grade(word))*, #why. #warned]
  }
  if not is-crowded {
    text(0.84em, grid(
      columns: part.gauges.len() * (1fr,),
      row-gutter: 3.5pt,
      ..part.gauges.map(it => text(fill: muted, it.label)),
      ..part.gauges.map(it => it.value),
      ..part.gauges.map(it => grade(it.grade)),
    ))
  }
})

#let others = if doc.parts.len() > 1 {
  let entries = doc.parts.enumerate().slice(1).map(((index, part)) => context {
    let count = part.warnings.len()
    let warned = if count > 0 { text(fill: caution)[, with #count warning#if count > 1 [s]] }
    [#part.title (page #locate(label("part-" + str(index))).page()#warned)]
  })
  block(above: 1em)[*Also in this report:* #entries.join[; ].]
}

#let signature = block(breakable: false, above: 1.5em, {
  let field(label, value) = stack(
    spacing: 3pt,
    block(width: 100%, inset: (y: 3pt), stroke: (bottom: 0.5pt + ink), if value == none { hide[x] } else { value }),
    small(label),
  )
  let signed = doc.signed
  grid(
    columns: (5fr, 4fr, 4fr),
    column-gutter: 6mm,
    align: bottom,
    if signed == none { field([Physician], none) } else { field([Finalized by], strong(breaking(signed.by))) },
    field([Date], if signed != none { signed.time }),
    field([Signature], none),
  )
  let standing = if signed == none [DRAFT: nobody has finalized this report.] else [Final report #doc.number.]
  // A case that was restored from a backup may not know who signed the last one.
  let whose = if doc.replaces != none [, which #breaking(doc.replaces.by) finalized on #doc.replaces.time]
  let replaces = if doc.number > 1 [It #if signed == none [will replace] else [replaces] report #(doc.number - 1)#whose.]
  block(above: 0.7em, small[#standing #replaces])
})

#let interpretation = {
  title[Physician’s interpretation]
  if doc.behind != none { block(sticky: true, text(fill: caution, weight: "bold", doc.behind)) }
  // Without one there is room for a pen.
  if doc.interpretation == "" { block(height: 3.2em, sticky: true, small[None entered.]) } else { breaking(doc.interpretation) }
  signature
}

#let summary-page(part, index, lines, picture, size) = {
  set text(size: size)
  if index == 0 {
    letterhead([MEG report], part.title)
    identity
  } else { block(below: 1em, text(16pt, accent, weight: "bold", part.title)) }
  // Above the picture, so that no number of them can push one off the page.
  warnings(lines)
  picture
  if part.statements.len() > 0 {
    title[What was measured]
    list(..part.statements)
  }
  if index == 0 { plans-in-brief }
  if part.gauges != () { glance(part, size <= 8pt) }
  if index == 0 {
    others
    interpretation
  }
}

// The picture is large if the text allows. After that the text gets smaller, and at last the later warnings move to
// the next page. What still does not fit, as a long interpretation, runs on at the usual size.
#let fitted-page(lines, picture, page) = context {
  let row = one-row(picture, width)
  let first(count) = (..lines.slice(0, count), [*#(lines.len() - count) more warnings follow on the next page.*])
  let choices = (
    ..(9.5pt, 9pt, 8.5pt).map(size => (lines.len(), lines, leading(picture, width), size)),
    ..(9.5pt, 9pt, 8.5pt, 8pt, 7.5pt).map(size => (lines.len(), lines, row, size)),
    ..range(calc.min(lines.len() - 2, 12), 1, step: -1).map(count => (count, first(count), row, 7.5pt)),
  )
  let room = height - measure(notice, width: width).height - 4mm
  let fitting = choices.find(((_, ..look)) => measure(page(..look), width: width).height < room)
  let few = if lines.len() > 4 { (3, first(3)) } else { (lines.len(), lines) }
  let (shown, ..look) = if fitting == none { (..few, row, 9pt) } else { fitting }
  place(bottom, float: true, clearance: 3mm, notice)
  page(..look)
  if fitting != none { pagebreak(weak: true) }
  warnings(lines.slice(shown), title: [Further warnings])
}

#let summary(part, index) = {
  fitted-page(if index == 0 { doc.left_out } + part.warnings, part.key, summary-page.with(part, index))
}
