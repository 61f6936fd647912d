// The part for the surgeon, of at most four pages: all analyses on page one, and then the findings of each.

#import "theme.typ": *
#import "sheet.typ": height, letterhead, margin, warnings, width
#import "figures.typ": leading, one-row
#import "surgery.typ": plans-in-brief, surgery
#import "summary.typ": fitted-page, identity, interpretation, title

#let last-page = 4

// How many analyses have their picture among the findings, and how many statements each has there.
#let shown = state("shown", (pictures: 0, statements: 0))

#let page-of(name, index) = context locate(label(name + "-" + str(index))).page()

#let in-a-line = table(
  columns: (auto, 1fr, auto),
  stroke: (x, y) => (bottom: 0.3pt + rule),
  inset: (x, y) => (left: if x > 0 { 8pt } else { 0pt }, right: 0pt, y: 0.36em),
  ..doc.parts.enumerate().map(((index, part)) => (
    strong(breaking(part.name)),
    breaking(part.line),
    small[#if part.verdict != none and part.verdict.first() != "good" [data #grade(part.verdict.first()) · ]p.~#page-of("findings", index)],
  )).flatten(),
)

#let concordance(data) = {
  title[Concordance]
  if data.agreement + data.conflict != "" {
    block(sticky: true, below: 0.6em)[#data.agreement #text(fill: caution, weight: "bold", breaking(data.conflict))]
  }
  let count = data.headers.len()
  text(0.92em, number-width: "tabular", table(
    columns: (auto, 1fr) + (auto,) * (count - 2),
    align: (x, y) => if 3 < x and x < count - 1 { right } else { left },
    stroke: (x, y) => (bottom: if y == 0 { 0.7pt + accent } else { 0.3pt + rule }),
    fill: (x, y) => if y == 0 { wash },
    inset: (x: 3.5pt, y: 0.34em),
    table.header(..data.headers.map(strong)),
    ..data.rows.flatten().map(breaking),
  ))
  block(above: 0.5em, small(data.caption))
}

#let overview(lines, picture, size) = {
  set text(size: size)
  letterhead([MEG report], doc.overview.title)
  identity
  warnings(lines)
  picture
  title[Findings]
  in-a-line
  plans-in-brief
  if doc.overview.concordance != none { concordance(doc.overview.concordance) }
  interpretation
}

#let background = {
  let given = doc.history.filter(((_, words)) => words != "")
  if doc.history != () {
    heading(level: 2)[History]
    let lacking = doc.history.filter(((_, words)) => words == "").map(((label, _)) => lower(label))
    if given != () { pairs(given, labels: 24%) }
    if lacking != () { block(text(fill: muted)[Not given: #lacking.join(", ").]) }
  }
  heading(level: 2)[Acquisition and methods]
  [#doc.study.]
  list(..doc.in_brief.map(((name, words)) => [*#name.* #words]))
}

#let findings(part, count) = block(breakable: false, width: 100%, above: 1.6em, {
  block(below: 0.7em, text(1.1em, weight: "bold", breaking(part.title)))
  list(spacing: 0.65em, ..part.statements.slice(0, calc.min(count, part.statements.len())))
  let notes = (
    ..if part.verdict != none { ([Data quality: #grade(part.verdict.first()), #part.verdict.last().],) },
    ..if part.warnings != () { (text(fill: caution)[Read it with its warnings.],) },
    ..if count < part.statements.len() { ([More statements are in the appendix.],) },
  )
  if notes != () { block(above: 0.7em, small(notes.join[ ])) }
})

// Pictures give way first, from the last analysis on, and then the later statements. The appendix has those.
#let all-findings = context {
  let (page, y) = here().position()
  let choices = (
    ..range(doc.parts.len(), -1, step: -1).map(count => (pictures: count, statements: 99)),
    ..(4, 2, 1).map(count => (pictures: 0, statements: count)),
  )
  let blocks(choice) = for (index, part) in doc.parts.enumerate() {
    ([#findings(part, choice.statements)#label("findings-" + str(index))],)
    if index < choice.pictures and part.has_finding { (one-row(part.key, width),) }
  }
  let fits(choice) = {
    let (at, used) = (page, y - margin.top + 12mm)
    for each in blocks(choice) {
      let needed = measure(each, width: width).height + 5.2mm
      if used + needed > height { (at, used) = (at + 1, 0mm) }
      used += needed
    }
    at <= last-page
  }
  let choice = choices.find(fits)
  if choice == none { choice = choices.last() }
  shown.update(choice)
  heading(level: 2)[Findings by analysis]
  blocks(choice).join()
}

#let referral() = {
  fitted-page(doc.left_out + doc.overview.warnings, doc.overview.picture, overview)
  surgery
  background
  all-findings
}
