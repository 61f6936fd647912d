// Brain pictures on black, with their side marks, color bars and legends.

#import "theme.typ": *

#let pale = rgb("#c4ccd6")

// The backing keeps a label readable over the scalp.
#let tag(where, body) = place(where, pad(2pt, box(fill: rgb(0, 0, 0, 170), outset: 1.2pt, radius: 1pt, body)))

#let panel(data, size, brief: false) = block(width: size, height: size, {
  image(bytes(data.svg), format: "svg", width: size, height: size, alt: data.title)
  set text(size: if brief { 5.5pt } else { 6.5pt }, fill: pale)
  for (edge, where) in (left: left + horizon, right: right + horizon, top: center + top, bottom: center + bottom) {
    let letter = data.marks.at(edge)
    if letter in ("L", "R") {
      tag(where, text(size: 1.5em, fill: white, weight: "bold", letter))
    } else if edge in ("left", "right") or (edge == "top" and not brief) {
      tag(where, letter)
    }
  }
  tag(top + left, text(fill: white, weight: "bold", data.title))
  if data.note != "" { tag(bottom + left, data.note) }
  if doc.stamps != () { tag(top + right, text(size: 0.8em, fill: stamp, weight: "bold", doc.stamps.join("\n"))) }
})

#let color-bar(bar, width) = block(width: width, {
  set text(size: 6.5pt, fill: white)
  set block(spacing: 3pt)
  if bar.unit != "" { block(text(fill: pale, bar.unit)) }
  // Stripes that overlap: some viewers and printers shift the colors of a gradient.
  block(width: 100%, height: 2.4mm, for (index, color) in bar.colors.enumerate() {
    let start = 100% * index / bar.colors.len()
    place(dx: start, rect(width: 100% - start, height: 100%, fill: rgb(color)))
  })
  block(width: 100%, height: 1em, for (where, label) in (left, center, right).zip(bar.labels) { place(where, label) })
  if bar.stamp != "" { block(width: 100%, align(center, strong(bar.stamp))) }
})

#let legend-entries(legend) = legend.map(entry => box(grid(
  columns: 2,
  column-gutter: 4pt,
  align: horizon,
  if "corners" in entry {
    box(width: 5mm, height: 2mm, polygon(
      fill: rgb(entry.color),
      ..entry.corners.map(((x, y)) => (2.5mm + x * 1mm, 1mm + y * 1mm)),
    ))
  } else {
    line(length: 5mm, stroke: (
      paint: rgb(entry.color),
      thickness: if entry.dashed { 0.8pt } else { 1.4pt },
      dash: if entry.dashed { (2.6pt, 1.7pt) },
    ))
  },
  text(size: 7pt, fill: white, breaking(entry.label)),
)))

// White between the panels, or one panel's L could be read as its neighbor's.
#let gap = 1.1mm

#let strip(bar, legend) = grid(
  columns: (auto, 1fr),
  inset: (x: 3mm, y: 2mm),
  align: (left + horizon, right + horizon),
  if bar != none { color-bar(bar, 62mm) },
  legend-entries(legend).join(h(4mm)),
)

#let framed(title, columns, cells, notes) = block(breakable: false, above: 1.3em, width: 100%, {
  if title != "" { block(below: 0.65em, text(weight: "bold", size: 1.05em, breaking(title))) }
  grid(columns: columns, gutter: gap, fill: black, ..cells)
  if notes != none { block(above: 0.7em, small(notes)) }
})

#let notes-of(data) = (data.caption, data.geometry).filter(note => note != "").join(" ")

#let key-cell(data, ..place) = grid.cell(..place, align: horizon, inset: 3mm, stack(
  spacing: 2.2mm,
  ..if data.bar != none { (color-bar(data.bar, 100%), v(2mm)) },
  ..legend-entries(data.legend),
))

// Six panels in two rows, with the color bar and legend beside them.
#let plate(data, size, width) = {
  let cells = (key-cell(data, x: 3, y: 0, rowspan: 2), ..data.panels.map(each => panel(each, size)))
  framed(data.title, (size,) * 3 + (width - 3 * (size + gap),), cells, notes-of(data))
}

// The first panel twice as large as the other three, with the color bar and legend in the corner that is left.
#let leading(data, width) = {
  let size = (width - 3 * gap) / 4
  let (first, ..others) = data.panels
  let cells = (
    grid.cell(colspan: 2, rowspan: 2, panel(first, 2 * size + gap)),
    ..others.map(each => panel(each, size)),
    key-cell(data),
  )
  framed(data.title, (size,) * 4, cells, notes-of(data))
}

// The panels in one row, for a page that is short of room.
#let one-row(data, width) = {
  let count = data.panels.len()
  let size = (width + gap) / count - gap
  let key = grid.cell(colspan: count, strip(data.bar, data.legend))
  framed(data.title, (size,) * count, (..data.panels.map(each => panel(each, size)), key), notes-of(data))
}

#let all-bands(data, width) = {
  let count = data.columns.len()
  let size = (width + gap) / calc.max(count, 4) - gap
  let cells = data.columns.map(column => align(center, stack(
    pad(y: 1.8mm, text(7.5pt, white)[*#column.band* #text(fill: pale, column.range)]),
    ..if data.is_tagged { (block(height: 3.6mm, text(7pt, white, column.tag)),) },
    panel(column.slice, size, brief: true),
    panel(column.brain, size, brief: true),
    if not data.shared { pad(bottom: 1mm, color-bar(column.bar + (stamp: ""), size - 5mm)) },
  )))
  let key = grid.cell(colspan: count, strip(if data.shared { data.columns.first().bar }, data.legend))
  let note = if data.shared [All bands share one color bar.] else [
    Each band has its own color bar: compare patterns, not colors.
  ]
  framed(data.title, (size,) * count, (..cells, key), note)
}

// A layer's color bar, beside what it shows.
#let layer-key(layer) = grid(
  columns: (auto, 1fr),
  column-gutter: 5mm,
  inset: (y: 1.5mm),
  color-bar(layer.bar, 62mm),
  {
    set text(size: 7pt, fill: white)
    set par(leading: 0.45em, justify: false)
    strong(breaking(layer.title))
    if layer.standing != "" { linebreak(); strong(breaking(layer.standing)) }
    linebreak()
    text(size: 6.5pt, fill: pale, breaking(layer.note))
  },
)

// A pane that filled the window is printed large, and a series in rows of four.
#let bookmarked(data, width) = block(breakable: false, {
  let count = calc.min(data.panels.len(), 4)
  let size = (width + gap) / count - gap
  let cells = data.panels.map(each => grid.cell(align: center, panel(each, calc.min(size, 80mm))))
  let layers = data.at("layers", default: ()).map(each => pad(x: 3mm, layer-key(each)))
  let key = grid.cell(colspan: count, stack(..layers, strip(data.bar, data.legend)))
  framed(data.title, (size,) * count, (..cells, key), notes-of(data))
  if data.at("remark", default: "") != "" { block(above: 0.7em, [*Caption:* #breaking(data.remark)]) }
})
