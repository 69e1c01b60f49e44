// The tables and charts of a certificate.

#let accent = rgb("#16355c")
#let grey = luma(85)
#let (text-width, text-height) = (166mm, 245mm)
#let rule = 0.4pt + luma(185)

// Symbols of quantities are set in italics (ISO 80000-1).
#let symbols(body) = {
  show regex("\b[UEFSLMktw]\b|λ"): it => emph(it) + h(0.06em)
  // Alone, e is also a word in Spanish.
  show regex("(error|for|de) e\b"): it => [#it.text.slice(0, -1)_e_]
  body
}
#let prose(words) = par(justify: true, symbols(words))
#let symbol(name) = {
  show regex("[A-Za-zλ]"): emph
  name
}

// Pads numbers on both sides to the same width, so that their decimal marks line up when they are centred.
#let aligned(cells, mark) = {
  let (digit, point, minus) = (0.465em, 0.22em, 0.55em)
  let widths = cells.map(cell => {
    let (whole, ..fraction) = cell.split(mark)
    let sign = if whole.starts-with("−") { minus - digit } else { 0em }
    (whole.clusters().len() * digit + sign, fraction.map(digits => point + digits.len() * digit).sum(default: 0em))
  })
  let (before, after) = (0, 1).map(side => calc.max(..widths.map(width => width.at(side).em)) * 1em)
  cells.zip(widths).map(((cell, (left, right))) => box(h(before - left) + cell + h(after - right)))
}

// A section's cells, row by row. Those of a column are equally wide.
#let rows-of(section, mark) = {
  let columns = section.groups.map(group => group.columns).flatten().map(column => aligned(column.cells, mark))
  if section.verdicts != none {
    let width = calc.max(..section.verdicts.dedup().map(verdict => measure(verdict).width)) / text.size * 1.01em
    columns.push(section.verdicts.map(verdict => box(width: width, verdict)))
  }
  array.zip(..columns)
}

#let numbers(section, rows, verdict-name, compact: false) = {
  let heads = section.groups.map(group => group.columns.map(column => symbol(column.symbol))).flatten()
  let across(body) = section.groups.map(group => table.cell(colspan: group.columns.len(), body(group)))
  let last(body) = if section.verdicts == none { () } else { (body,) }
  let name = text.with(weight: "semibold", size: 9.5pt)
  let header-rows = if compact { 2 } else { 3 }
  table(
    columns: heads.len() * (if compact { auto } else { 1fr },) + last(auto),
    align: center + horizon,
    inset: if compact { (x: 3.6pt, y: 2.5pt) } else { (x: 3pt, y: 3.3pt) },
    stroke: none,
    fill: (_, row) => if row >= header-rows and calc.odd(row - header-rows) { luma(244) },
    table.header(
      table.hline(stroke: 0.8pt + accent),
      ..if not compact { across(group => name(group.name)) + last(name(verdict-name)) },
      ..heads,
      ..last(if compact { verdict-name }),
      // A long unit wraps, and does not widen its columns.
      ..across(group => text(size: 0.9em, if compact and group.unit.len() > 12 {
        box(width: 7em, par(leading: 0.4em, group.unit))
      } else { group.unit })),
      ..last(none),
      table.hline(stroke: 0.4pt + accent),
    ),
    ..rows.flatten(),
    table.hline(stroke: 0.8pt + accent),
  )
}

#let chart(plot) = {
  set text(size: 9pt)
  let (width, height) = (148mm, 50mm)
  let at(x, y) = (x * width, (1 - y) * height)
  let segment(from, to, stroke) = place(line(start: at(..from), end: at(..to), stroke: stroke))
  let strokes(pairs, stroke) = place(curve(
    stroke: stroke,
    ..pairs.map(((from, to)) => (curve.move(at(..from)), curve.line(at(..to)))).flatten(),
  ))
  let title(axis) = symbol(axis.symbol) + if axis.unit != "" { " / " + axis.unit }

  let area = box(width: width, height: height, stroke: 0.5pt + grey, {
    for (x, name) in plot.x.ticks {
      segment((x, 0), (x, 1), 0.3pt + luma(215))
      place(dx: x * width - 10mm, dy: height + 4pt, box(width: 20mm, align(center, name)))
    }
    for (y, name) in plot.y.ticks {
      segment((0, y), (1, y), 0.3pt + luma(215))
      place(dx: -21.5mm, dy: (1 - y) * height - 3pt, box(width: 20mm, align(right, name)))
    }
    let bars = plot.points.map(((x, _, low, high)) => ((x, low), (x, high)))
    let band = calc.max(0.3mm, 1.1 * width / bars.len()) + rgb("#a9c1de")
    strokes(bars, if plot.is_dense { band } else { 0.7pt + accent })
    let dots = plot.points.map(((x, y, ..)) => ((x - 0.00005, y), (x + 0.00005, y)))
    strokes(dots, (paint: accent, thickness: if plot.is_dense { 1.2pt } else { 3.6pt }, cap: "round"))
    for y in plot.limits { segment((0, y), (1, y), (paint: rgb("#b3541e"), thickness: 0.8pt, dash: "dashed")) }
  })
  block(breakable: false, above: 1.4em, grid(
    columns: (1fr, width),
    row-gutter: (16pt, 7pt),
    align(horizon, rotate(-90deg, reflow: true, box(width: height, align(center, title(plot.y))))), area,
    none, align(center, title(plot.x)),
    none, align(center, text(grey)[#plot.title. #symbols(plot.caption)]),
  ))
}

#let notes(section) = for note in section.notes { text(size: 9.5pt, prose(note)) }

// A table stays on one page with its heading, which is why `above` comes in here. So does its chart, if both fit.
#let result(section, data, above: none) = context {
  let body = block(breakable: false, above: 2em, {
    above
    heading(level: 2, section.title)
    prose(section.introduction.join(" "))
    text(size: 10pt, numbers(section, rows-of(section, data.decimal), data.label.verdict))
    if section.conformity != none { strong(prose(section.conformity)) }
  })
  body += notes(section) + if section.chart != none { chart(section.chart) }
  block(breakable: measure(body, width: text-width).height > text-height, above: 2em, body)
}

// A long table, in as many blocks side by side as the page holds.
#let annex(section, data) = context {
  let rows = rows-of(section, data.decimal)
  let small(rows) = text(size: 8.5pt, numbers(section, rows, data.label.verdict, compact: true))
  let blocks = calc.clamp(calc.floor((text-width + 2mm) / (measure(small(rows.slice(0, 1))).width + 2mm)), 1, 3)
  let rows-in-block = if section.introduction == () { 56 } else { 50 }
  for (index, page) in rows.chunks(blocks * rows-in-block).enumerate() {
    block(breakable: false, above: 1.8em, {
      if index == 0 {
        heading(numbering: none, data.heading.annex + " " + section.letter + ": " + section.title)
        for paragraph in section.introduction { prose(paragraph) }
        notes(section)
      }
      stack(dir: ltr, spacing: 1fr, ..page.chunks(calc.ceil(page.len() / blocks)).map(small))
    })
  }
}
