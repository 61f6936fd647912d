// The report's pages. All words about the patient come from `doc` as strings, which Typst never reads as markup.

#import "theme.typ": *
#import "sheet.typ": badge, fitted, plate-size, sheets, warnings, width
#import "figures.typ": all-bands, bookmarked, one-row, plate
#import "summary.typ": summary
#import "referral.typ": background, referral, shown
#import "surgery.typ": shafts, surgery
#import "appendix.typ": appendix

// A page of maps gets passed around without the page that says how far to trust them.
#let reminder = state("warnings", none)

#show: sheets.with(
  if doc.signed == none { "MEG report (DRAFT)" } else { "MEG report" },
  () => (
    fitted([#strong(breaking(doc.name)) #h(2mm) ID #breaking(doc.id)], 11mm),
    reminder.get(),
    if doc.signed == none { badge(fill: rgb("#b3261e"), color: white)[DRAFT] },
  ),
  (
    ..if doc.site != "" { (doc.site.split("\n").first(),) },
    [MEG report of #doc.date],
    doc.software,
    [Investigational; not a certified medical device],
  ).join[ · ],
)

#let bookmarks(all-details) = {
  let views = all-details.map(data => data.bookmarks).flatten()
  let left-out = all-details.map(data => data.bookmarks_left_out).sum(default: 0)
  if views.len() + left-out > 0 {
    heading(level: 2)[Bookmarked views]
    if left-out > 0 { small[Left out, because they were captioned for an earlier result: #left-out.] }
    for each in views { bookmarked(each, width) }
    if doc.overview != none { pagebreak(weak: true) }
  }
}

#let details(data) = {
  if doc.overview == none { bookmarks((data,)) }
  section([Traces, fields and dipoles], data.waveforms, for each in data.waveforms {
    block(breakable: false, above: 1.4em, {
      drawing(each)
      if each.brain != none { one-row(each.brain, width) }
    })
  })
  if data.maps.len() == 0 and data.abbreviations != "" { block(sticky: true, small(data.abbreviations)) }
  section([Maps], data.maps, {
    block(sticky: true, small[
      A 3D picture shows the map at the surface of the #if doc.template == none [patient’s own] else [template’s]
      cortex, and masks through it, however deep they lie. Deep sources show only in the slices. Uncolored tissue has no
      value. Positions are the MRI’s scanner coordinates (RAS). #data.abbreviations
    ])
    for map in data.maps { plate(map, plate-size, width) }
  })
  section([Other masks and peaks], data.further, for each in data.further { one-row(each, width) })
  section([All bands], data.bands, for measure in data.bands { all-bands(measure, width) })
  section([Matrices], data.matrices, drawings(data.matrices))
  section([Over time], data.in_time, drawings(data.in_time))
  section([Leading regions], data.rankings, drawings(data.rankings))
  section([Charts], data.charts, drawings(data.charts))
  section([Tables], data.tables, for each in data.tables { data-table(each) })
}

#let remind-of(lines, on: none) = if lines.len() == 0 { reminder.update(none) } else {
  let noun = if lines.len() == 1 [warning] else [warnings]
  context reminder.update(text(8pt, caution, weight: "bold")[Read the #noun on page #if on == none { here().page() } else { on }])
}

// The part for the surgeon: one analysis and its comparisons have a page each, and several analyses share page one.
#if doc.overview == none {
  for (index, part) in doc.parts.enumerate() {
    reminder.update(none)
    pagebreak(weak: true)
    [#place(hide(heading(level: 1, part.title)))#metadata(index)#label("part-" + str(index))]
    // After the last of these pages come those of the first result.
    if index + 1 < doc.parts.len() { remind-of(part.warnings) } else { remind-of(doc.parts.first().warnings, on: 1) }
    summary(part, index)
  }
  surgery
  background
} else {
  place(hide(heading(level: 1)[Summary]))
  remind-of(doc.overview.warnings)
  referral()
  reminder.update(none)
  pagebreak(weak: true)
}

#heading(level: 1)[Appendix]
// With several analyses, a view may hold any of them, and is what the conference has seen.
#if doc.overview != none {
  remind-of(doc.overview.warnings, on: 1)
  bookmarks(doc.parts.map(part => part.details).filter(data => data != none))
}
#for (index, part) in doc.parts.enumerate() {
  if doc.overview != none {
    if index > 0 { reminder.update(none) + pagebreak(weak: true) }
    heading(level: 1, part.title)
    remind-of(part.warnings)
    warnings(part.warnings)
    context {
      if shown.final().statements < part.statements.len() { list(..part.statements) }
      if index >= shown.final().pictures and part.has_finding { one-row(part.key, width) }
    }
  } else if doc.parts.len() > 1 {
    heading(level: 1, part.title)
    if index > 0 { remind-of(part.warnings) + warnings(part.warnings) }
  }
  if part.details != none { details(part.details) }
}

#shafts

#appendix()
