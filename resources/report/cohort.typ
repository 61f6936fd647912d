// A cohort's report. As in a patient's, all words come from `doc` as strings.

#import "theme.typ": *
#import "sheet.typ": letterhead, notice, plate-size, sheets, warnings, width
#import "figures.typ": plate
#import "appendix.typ": methods

#show: sheets.with(
  "MEG cohort report",
  () => (strong(doc.title),),
  [Cohort report of #doc.date · #doc.software · Investigational; not a certified medical device],
)

#place(bottom, float: true, clearance: 3mm, notice)
#letterhead([MEG cohort report], doc.title)
#warnings(doc.warnings)
#section([What was measured], doc.statements, list(..doc.statements.map(breaking)))
#if doc.groups.rows != () { data-table(doc.groups) }
#section([Not tested], doc.lacking, pairs(doc.lacking))
#pagebreak(weak: true)

#for topic in doc.topics {
  heading(level: 1, breaking(topic.title))
  block(sticky: true, breaking(topic.text))
  if topic.plots != () { block(above: 1.4em, drawings(topic.plots)) }
  for map in topic.maps { plate(map, plate-size, width) }
  for each in topic.tables { data-table(each) }
}

#if doc.maps != () {
  heading(level: 1)[Group maps]
  block(sticky: true, small[On the MNI template, with positions in MNI space. Every band is in group-maps.])
  for map in doc.maps { plate(map, plate-size, width) }
}

#heading(level: 1)[Methods]
#methods(doc.methods)
#if doc.settings != () {
  subheading[Settings that all cases share]
  two-pairs(doc.settings)
}
#subheading[Software]
#doc.versions

#if doc.subjects.rows != () {
  heading(level: 1)[Subjects]
  list(..doc.notes.map(breaking))
  data-table(doc.subjects)
}
