// The paper, and what stands at the head and the foot of every page.

#import "theme.typ": *

#let margin = (x: 16mm, top: 24mm, bottom: 18mm)
#let paper = (a4: (width: 210mm, height: 297mm), letter: (width: 8.5in, height: 11in)).at(doc.paper)
#let width = paper.width - 2 * margin.x
#let height = paper.height - margin.top - margin.bottom
#let plate-size = (a4: 47mm, letter: 43mm).at(doc.paper) // two to a page

#let badge(words, fill: stamp, color: ink) = box(
  fill: fill,
  inset: (x: 5pt, y: 3.2pt),
  radius: 2pt,
  text(7.5pt, color, weight: "bold", words),
)

#let stamps = (if doc.simulated != none [#doc.simulated: not a real patient], doc.template).filter(it => it != none)

// A long name gets smaller rather than run off the page.
#let fitted(body, room) = layout(size => {
  let sizes = (9pt, 8pt, 7pt, 6pt, 5pt)
  let fits = sizes.find(each => measure(text(each, body), width: size.width).height <= room)
  text(if fits == none { sizes.last() } else { fits }, body)
})

// `cells` identify the document; the first takes the room that is left.
#let sheets(title, cells, footer, body) = {
  // Without the time of day, the same report is the same file, and an archive knows that it has it.
  let (year, month, day) = doc.date.split("-").map(int)
  set document(title: title, author: doc.software, date: datetime(year: year, month: month, day: day))
  show: typeface
  set page(
    ..paper,
    margin: margin,
    header-ascent: 4mm,
    header: context {
      let stamped = if stamps != () { align(right, stack(spacing: 2pt, ..stamps.map(badge))) }
      let present = (..cells(), stamped).filter(cell => cell != none)
      block(stroke: (bottom: 0.5pt + rule), inset: (bottom: 2mm), grid(
        columns: (1fr,) + (auto,) * (present.len() - 1),
        column-gutter: 3mm,
        align: horizon,
        ..present,
      ))
    },
    footer: text(7pt, muted, grid(
      columns: (1fr, auto),
      column-gutter: 5mm,
      footer,
      context [Page #counter(page).display() of #counter(page).final().first()],
    )),
  )
  show heading.where(level: 1): it => block(above: 1.2em, below: 0.7em, sticky: true, text(16pt, accent, it.body))
  show heading.where(level: 2): it => block(above: 1.5em, below: 0.8em, sticky: true, text(11.5pt, accent, it.body))
  body
}

#let letterhead(title, subtitle) = grid(
  columns: (1fr, auto, auto),
  align: (left + horizon, right + horizon, right + horizon),
  stack(spacing: 6pt, text(19pt, accent, weight: "bold", title), text(11pt, muted, subtitle)),
  if doc.site != "" { block(width: 66mm, fitted(text(fill: accent, weight: "bold", breaking(doc.site)), 14mm)) },
  if doc.logo != none {
    context {
      let logo(..size) = image(bytes(doc.logo), format: "svg", alt: "Logo", ..size)
      let is-wide = measure(logo(height: 13mm)).width > 42mm
      pad(left: 3mm, if is-wide { logo(width: 42mm) } else { logo(height: 13mm) })
    }
  },
)

#let warnings(lines, title: [Read this first]) = if lines.len() > 0 {
  block(fill: caution-wash, stroke: (left: 2pt + caution), inset: (x: 8pt, y: 6pt), width: 100%, above: 1em, {
    block(below: 0.7em, sticky: true, text(fill: caution, weight: "bold", title))
    list(marker: text(fill: caution)[•], spacing: 0.6em, ..lines.map(breaking))
  })
}

#let notice = block(stroke: 0.6pt + accent, inset: 5.5pt, width: 100%, align(left, {
  text(size: 8pt, fill: accent, weight: "bold", doc.notice)
}))
