// Colors and the small pieces that all pages share.

#let doc = json(bytes(sys.inputs.document))

#let ink = rgb("#1b232d")
#let muted = rgb("#566170")
#let accent = rgb("#134a73")
#let rule = rgb("#c9d0d8")
#let wash = rgb("#f1f4f7")
#let caution = rgb("#9a4a00")
#let caution-wash = rgb("#fff4e2")
#let stamp = rgb("#ffc247")

#let typeface(body) = {
  set text(font: ("Lato", "DejaVu Sans"), size: 9pt, fill: ink, lang: "en", region: "us", ligatures: false)
  set par(leading: 0.6em, spacing: 0.9em)
  set list(marker: text(fill: accent)[•], spacing: 0.8em, body-indent: 0.6em)
  body
}

// A file's name or an ID may be longer than its column, and have no space to break at.
#let breaking(words, every: 20) = {
  show regex("[\\p{Latin}\\p{Greek}\\p{Cyrillic}!-~]{" + str(every) + "}"): it => it + box()
  words
}

#let small(body) = text(size: 0.86em, fill: muted, body)

#let subheading(body) = block(above: 1.5em, below: 0.7em, sticky: true, text(weight: "bold", size: 1.05em, body))

// Labels and values, as in the quality and settings lists.
#let pairs(rows, labels: 34%) = table(
  columns: (labels, 1fr),
  stroke: (x, y) => (bottom: 0.4pt + rule),
  inset: (x, y) => (left: 0pt, right: 6pt, y: 3.8pt),
  ..rows.map(((label, value)) => (text(fill: muted, breaking(label)), breaking(value))).flatten(),
)

#let two-pairs(rows) = {
  let half = calc.ceil(rows.len() / 2)
  grid(columns: (1fr, 1fr), column-gutter: 8mm, ..(rows.slice(0, half), rows.slice(half)).map(pairs.with(labels: 60%)))
}

#let data-table(data) = block(breakable: data.rows.len() > 8, above: 1.6em, {
  if data.title != "" { subheading(breaking(data.title)) }
  if data.caption != "" { block(below: 0.8em, sticky: true, small(data.caption)) }
  set text(size: 8pt, number-width: "tabular")
  // Words take the room that they need, and numbers share the rest.
  let widths = data.numeric.enumerate().map(((at, numeric)) => {
    if numeric { data.at("shares", default: ()).at(at, default: 1) * 1fr } else { auto }
  })
  table(
    columns: if true in data.numeric { widths } else { widths.slice(0, -1) + (1fr,) },
    align: (x, y) => (if data.numeric.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
    stroke: (x, y) => (bottom: if y == 0 { 0.7pt + accent } else { 0.3pt + rule }),
    fill: (x, y) => if y == 0 { wash },
    inset: (x, y) => (left: if x > 0 and not data.numeric.at(x) { 12pt } else { 4pt }, right: 4pt, y: 3.4pt),
    table.header(..data.headers.map(header => text(weight: "bold", header))),
    ..data.rows.enumerate().map(((index, row)) => {
      let weight = if data.at("bold", default: ()).at(index, default: false) { "bold" } else { "regular" }
      row.map(cell => text(weight: weight, breaking(cell)))
    }).flatten(),
  )
})

#let drawing(item, captioned: true) = block(breakable: false, {
  block(below: 0.5em, grid(
    columns: (1fr, auto),
    align: bottom,
    text(weight: "bold", breaking(item.title)),
    if doc.simulated != none { text(5.5pt, caution, weight: "bold", doc.simulated) },
  ))
  image(bytes(item.svg), format: "svg", width: 100%, alt: item.title)
  if captioned { small(item.caption) }
})

#let drawings(items) = grid(
  columns: (1fr, 1fr),
  column-gutter: 6mm,
  row-gutter: 5mm,
  ..items.enumerate().map(((index, item)) => {
    drawing(item, captioned: items.slice(0, index).all(other => other.caption != item.caption))
  }),
)

#let section(title, items, body) = if items.len() > 0 {
  heading(level: 2, title)
  body
}

#let grade(word) = text(
  fill: (good: rgb("#1a7f4f"), unknown: muted).at(word, default: caution),
  weight: if word == "good" { "regular" } else { "bold" },
  word,
)
