// The report's figures, one to a page, to be saved as pictures.

#import "theme.typ": *
#import "figures.typ": all-bands, bookmarked, plate

#show: typeface

#for (shape, data) in doc.pictures {
  let width = if shape == "chart" { 100mm } else { 186mm }
  page(width: width + 8mm, height: auto, margin: 4mm, fill: white, {
    if shape == "plate" { plate(data, 49mm, width) }
    if shape == "row" { bookmarked(data, width) }
    if shape == "bands" { all-bands(data, width) }
    if shape == "chart" { drawing(data) }
    block(text(6.5pt, accent, (..doc.stamps, doc.notice).join(" · ")))
  })
}
