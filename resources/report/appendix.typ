// Acquisition and quality, methods, and checksums.

#import "theme.typ": *
#import "sheet.typ": width
#import "figures.typ": one-row

#let titled(words, part) = if doc.parts.len() > 1 [#words: #part.title] else { words }

#let findings(part) = if part.findings.len() == 0 [None.] else {
  table(
    columns: (17mm, 1fr),
    stroke: (x, y) => (bottom: 0.4pt + rule),
    inset: (x: 0pt, y: 3.8pt),
    ..part.findings.map(((severity, message)) => (
      if severity == "Note" { text(fill: muted, severity) } else { text(fill: caution, weight: "bold", severity) },
      breaking(message),
    )).flatten(),
  )
}

#let quality(part) = {
  let judged = part.gauges.map(it => (it.label, [#it.value: #grade(it.grade) #small[(#it.limits)]]))
  section(titled([Quality], part), judged + part.quality, pairs(judged + part.quality))
  section(titled([What was removed], part), part.removed, {
    for run in part.removed {
      block(breakable: false, {
        subheading(breaking(run.name))
        pairs(run.rows)
      })
    }
    block(above: 1.6em, drawings(part.sensor_spectra))
  })
  heading(level: 2, titled([Warnings and notes], part))
  findings(part)
}

#let methods(data) = {
  for (title, paragraph) in data.steps { par[*#title.* #paragraph] }
  if data.departures.len() > 0 {
    subheading[Departures from the paper]
    list(..data.departures)
  }
  if data.settings.len() > 0 {
    subheading[Settings]
    two-pairs(data.settings)
  }
  if data.reference != "" {
    subheading[Reference]
    data.reference
  }
}

#let appendix() = {
  heading(level: 1)[Acquisition and quality]
  if doc.acquisition != none {
    if doc.acquisition.runs != none { data-table(doc.acquisition.runs) }
    for fit in doc.acquisition.fits { one-row(fit, width) }
  }
  for part in doc.parts { quality(part) }

  let described = doc.parts.filter(part => part.methods != none)
  if described != () {
    heading(level: 1)[Methods]
    block(sticky: true)[The methods and the templates were developed for adults.]
    for part in described {
      if described.len() > 1 { heading(level: 2, part.title) }
      methods(part.methods)
    }
  }
  block(breakable: doc.inputs.len() > 12, above: 2em, {
    heading(level: 1)[Inputs and software]
    pairs(labels: 24%, (
      ..doc.inputs.map(((role, name, sha256)) => (role, [#name \ #small[SHA-256 #sha256]])),
      ("Software", doc.versions),
      ..if doc.without != () { (("Sections left out", doc.without.join(", ")),) },
    ))
  })
}
