// The tables and charts of a certificate.

#let accent = rgb("#16355c")
#let grey = luma(85)
#let rule = 0.4pt + luma(185)

// Symbols of quantities are set in italics (ISO 80000-1).
#let symbols(body) = {
  show regex("\b[UFSLMktw]\b|λ"): emph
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

#let numbers(section, data, compact: false) = {
  let (groups, verdicts) = section
  let parts = groups.map(group => group.columns).flatten()
  let cells = parts.map(part => aligned(part.cells, data.decimal))
  let across(body) = groups.map(group => table.cell(colspan: group.columns.len(), body(group)))
  let last(body) = if verdicts == none { () } else { (body,) }
  if verdicts != none { cells.push(verdicts) }
  let head = if compact { 2 } else { 3 }
  table(
    columns: parts.len() * (if compact { auto } else { 1fr },) + last(auto),
    align: center + horizon,
    inset: if compact { (x: 3.4pt, y: 2.3pt) } else { (x: 4pt, y: 3.3pt) },
    stroke: none,
    fill: (_, row) => if row >= head and calc.odd(row - head) { luma(244) },
    table.header(
      table.hline(stroke: 0.8pt + accent),
      ..if not compact {
        across(group => text(weight: "semibold", size: 9.5pt, group.name))
        last(text(weight: "semibold", size: 9.5pt, data.label.verdict))
      },
      ..parts.map(part => symbol(part.symbol)),
      ..last(if compact { data.label.verdict }),
      // A long unit wraps, and does not widen its columns.
      ..across(group => text(size: 0.9em, if compact and group.unit.len() > 12 {
        box(width: 7.5em, par(leading: 0.35em, group.unit))
      } else { group.unit })),
      ..last(none),
      table.hline(stroke: 0.4pt + accent),
    ),
    ..array.zip(..cells).flatten(),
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
    none, align(center, text(grey, symbols(plot.caption))),
  ))
}

#let notes(section) = for note in section.notes { text(size: 9.5pt, prose(note)) }

// A table stays on one page with its heading, which is why `above` comes in here.
#let result(section, data, above: none) = {
  block(breakable: false, above: 1.8em, {
    above
    heading(level: 2, section.title)
    prose(section.introduction.join(" "))
    text(size: 10pt, numbers(section, data))
    if section.conformity != none { strong(prose(section.conformity)) }
    notes(section)
  })
  if section.chart != none { chart(section.chart) }
}

#let annex(section, data) = {
  let count = section.groups.map(group => group.columns.len()).sum()
  let blocks = if section.verdicts == none and count <= 5 { 3 } else { 2 }
  let rows = section.groups.first().columns.first().cells.len()
  let part(from, to) = (
    groups: section.groups.map(group => (
      ..group,
      columns: group.columns.map(column => (..column, cells: column.cells.slice(from, to))),
    )),
    verdicts: if section.verdicts != none { section.verdicts.slice(from, to) },
  )
  let per-page = 60 * blocks
  if rows > per-page / 2 { pagebreak(weak: true) }
  for start in range(0, rows, step: per-page) {
    let end = calc.min(start + per-page, rows)
    let length = calc.ceil((end - start) / blocks)
    block(breakable: false, above: 1.8em, {
      if start == 0 {
        heading(numbering: none, data.heading.annex + " " + section.letter + ": " + section.title)
        for paragraph in section.introduction { prose(paragraph) }
        notes(section)
      }
      set text(size: 8.5pt)
      grid(
        columns: blocks * (1fr,),
        align: center,
        ..range(start, end, step: length).map(from => {
          numbers(part(from, calc.min(from + length, end)), data, compact: true)
        }),
      )
    })
  }
}
