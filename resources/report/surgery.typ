// Planned resections and implanted electrodes: their numbers for the surgeon, and the slices for the appendix.

#import "theme.typ": *
#import "sheet.typ": width
#import "figures.typ": framed, gap, panel, strip

#let plans(data) = block(breakable: data.rows.len() > 16, {
  [#heading(level: 2)[Planned resection]<plans>]
  text(0.92em, number-width: "tabular", table(
    columns: (1fr,) * (data.headers.len() + 1),
    stroke: (x, y) => (bottom: if y == 0 { 0.7pt + accent } else { 0.3pt + rule }),
    fill: (x, y) => if y == 0 { wash },
    inset: (x: 3.5pt, y: 0.34em),
    table.header([], ..data.headers.map(header => strong(breaking(header)))),
    ..data.rows.flatten().map(breaking),
  ))
  if data.omission != "" { block(above: 0.6em, text(fill: caution, weight: "bold", breaking(data.omission))) }
  block(above: 0.5em, small(data.caption))
})

// For page one, whose pictures show the plans.
#let plans-in-brief = if doc.plans != none {
  for (name, at-stake, line) in doc.plans.lines {
    block(above: 0.9em)[
      *#breaking(name).* #text(fill: caution, weight: "bold", breaking(at-stake)) #breaking(line)
      #small[p.~#context locate(<plans>).page()]
    ]
  }
}

#let surgery = {
  if doc.plans != none { plans(doc.plans) }
  section([Implanted electrodes], doc.coverage, list(spacing: 0.65em, ..doc.coverage.map(breaking)))
}

#let shafts = if doc.shafts != none {
  heading(level: 1)[Slices along the electrodes]
  block(sticky: true, small(doc.shafts.caption))
  let size = (width + gap) / 4 - gap
  for panels in doc.shafts.panels.chunks(4) {
    let key = grid.cell(colspan: panels.len(), strip(none, doc.shafts.legend))
    framed("", (size,) * panels.len(), (..panels.map(each => panel(each, size)), key), none)
  }
}
