// A calibration certificate. All its text comes from content.json, as strings that are never evaluated.
#import "results.typ": accent, annex, grey, prose, result, rule, text-height, text-width

#let data = json("content.json")
#let (own, label: names, heading: headings) = data

#set document(title: own.title + " " + data.number, author: data.laboratory)
#set text(font: "Libertinus Serif", size: 10.5pt, lang: data.language, hyphenate: false, ligatures: false)
#set par(spacing: 0.9em)
#set list(indent: 0pt, body-indent: 0.6em, spacing: 0.8em, marker: text(accent)[–])
#set heading(numbering: "1.1")
#show heading: it => block(above: 1.6em, below: 0.8em, sticky: true, {
  set text(accent, size: if it.level == 1 { 12.5pt } else { 11pt }, weight: "semibold")
  if it.numbering != none { box(width: 2em, counter(heading).display()) }
  it.body
})

#let caption(body) = text(grey, size: 9.5pt, body)
#let page-of-pages = context [#names.page #counter(page).display() #names.of #counter(page).final().first()]

#set page(
  paper: "a4",
  margin: (x: (210mm - text-width) / 2, top: 28mm, bottom: 297mm - 28mm - text-height),
  header: context if counter(page).get().first() > 1 {
    set text(size: 9pt)
    block(inset: (bottom: 5pt), stroke: (bottom: 0.6pt + accent), grid(
      columns: (1fr, auto),
      column-gutter: 2em,
      align: bottom,
      text(accent, weight: "semibold", data.laboratory), [#own.title *#data.number*],
    ))
  },
  foreground: if data.is_draft {
    rotate(-50deg, text(rgb(190, 40, 30, 45), size: 100pt, weight: "bold", upper(names.draft)))
  },
  footer: {
    set text(grey, size: 8pt)
    [#names.revision #data.revision · #data.software #h(1fr) #text(black, size: 9pt, page-of-pages)]
  },
)

// The first page: who calibrated what for whom, and who signs.

#v(-8mm)
#grid(
  columns: if data.has_logo { (auto, 1fr) } else { 1fr },
  column-gutter: 7mm,
  align: horizon,
  ..if data.has_logo {
    let logo = image.with(read("logo", encoding: none))
    (context if measure(logo(height: 20mm)).width > 55mm { logo(width: 55mm) } else { logo(height: 20mm) },)
  },
  {
    set align(if data.has_logo { right } else { left })
    set par(spacing: 0.7em)
    par(leading: 0.4em, text(accent, size: 19pt, weight: "semibold", data.laboratory))
    if own.department != "" { par(text(accent, size: 12pt, own.department)) }
    par(caption(data.contact.join(" · ")))
  },
)
#v(1mm)
#stack(spacing: 1.8pt, line(length: 100%, stroke: 1.4pt + accent), line(length: 100%, stroke: 0.4pt + accent))

#v(1fr)
#align(center, {
  par(leading: 0.4em, text(accent, size: 27pt, tracking: 0.03em, smallcaps(own.title)))
  text(size: 14pt)[#text(grey, names.number) #h(0.3em) *#data.number*]
})
#if data.notices != () {
  v(3mm)
  block(width: 100%, inset: 9pt, stroke: 0.6pt + accent, align(center, data.notices.join(linebreak())))
}
#v(1fr)

#for group in data.cover {
  block(width: 100%, spacing: 0pt, inset: (y: 11pt), stroke: (top: rule), grid(
    columns: (45mm, 1fr),
    row-gutter: 10pt,
    ..group.map(((name, value)) => (text(grey, size: 11pt, name), text(size: 11pt, value))).flatten(),
  ))
}
#block(spacing: 0pt, line(length: 100%, stroke: rule))

#v(5mm)
#if own.accreditation != "" { par(justify: true, own.accreditation) }
#par(justify: true, own.traceability)
#v(1.5fr)

#let signature(role, name) = (caption(role), block(width: 100%, inset: (top: 5pt), stroke: (top: 0.5pt), name))
#let signatures = (
  (caption(names.issued_on), block(inset: (top: 5pt), data.issued_on)),
  if data.operator == none { (none, none) } else { signature(names.operator, data.operator) },
  signature(names.authorised_by, data.authorised_by),
)
#block(breakable: false, grid(
  columns: (45mm, 1fr, 1fr),
  column-gutter: (0mm, 8mm),
  row-gutter: 17mm,
  ..signatures.map(array.first),
  ..signatures.map(array.last),
))
#v(0.7fr)
#par(justify: true, text(grey, size: 8.5pt, own.disclaimer))
#pagebreak()

// What was done.

#heading(headings.method)
#par(data.procedure + ".")
#par(justify: true, data.method.join(" "))

#if data.facts != () {
  heading(headings.setup)
  grid(
    columns: (72mm, 1fr),
    column-gutter: 4mm,
    row-gutter: 7pt,
    ..data.facts.map(((name, value)) => (text(grey, name), value)).flatten(),
  )
}

#if data.standards != () {
  heading(headings.traceability)
  let titles = (names.standard, names.id, names.certificate, names.issued_by, names.valid_until)
  let stated = range(titles.len()).filter(i => data.standards.any(row => row.at(i) != none))
  table(
    columns: stated.len() * (1fr,),
    inset: (left: 0pt, right: 4pt, y: 4pt),
    stroke: (_, _) => (bottom: rule),
    table.header(..stated.map(i => caption(titles.at(i)))),
    ..data.standards.map(row => stated.map(i => if row.at(i) == none [–] else { row.at(i) })).flatten(),
  )
}

#heading(headings.uncertainty)
#for paragraph in data.uncertainty { prose(paragraph) }

#if data.decision_rule != none {
  heading(headings.decision_rule)
  prose(data.decision_rule)
}

#if data.remarks != () {
  heading(headings.remarks)
  list(..data.remarks)
}

// What was found.

#for (index, section) in data.results.enumerate() {
  result(section, data, above: if index == 0 { heading(headings.results) })
}
#for section in data.annexes { annex(section, data) }

// In the margin, so that it never has a page to itself.
#place(center, dy: 4mm, caption[— #names.end —])
