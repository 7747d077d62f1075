// The look of a report. writer.py and tables.py write calls to these functions.

#let navy = rgb("#12344d")
#let accent = rgb("#0b6299")
#let muted = rgb("#52606d")
#let hairline = rgb("#d5dbe1")
#let sans = ("Source Sans Pro", "Libertinus Serif", "New Computer Modern Math")
#let serif = ("Source Serif Pro", "Libertinus Serif", "New Computer Modern Math")
#let disclaimer = "An independent reproduction, not an agency document"

// The part of a caption that the lists of tables and figures leave out.
#let detail(body) = [#text(body)<detail>]
#let section-number(number) = text(fill: accent, number)
#let rubric(body) = block(sticky: true, above: 1.4em, text(font: sans, weight: 600, fill: navy, body))
#let unfilled(body) = highlight(fill: rgb("#fff1a8"), emph(body))
#let landscape(body) = page(flipped: true, margin: (x: 1in, top: 0.95in, bottom: 0.8in), body)

#let table-notes(notes) = text(size: 8pt, fill: muted, notes.join(linebreak()))
// What a chart's width is multiplied by, unless its piece says otherwise.
#let shrink = 1
// Reports how far down its page it is, while the pieces are measured.
#let note(what, at: start) = if "measuring" in sys.inputs {
  place(at, context [#metadata((what, here().page(), here().position().y.pt()))<measure>])
}

// A link to something outside this PDF stays as its words.
#let refer(anchors, key, body) = if key in anchors { link(label(anchors.at(key)), body) } else { body }

#let formula(tex, maths) = math.equation(alt: tex, maths.body)

#let equation(tex, maths, number: none, tag: none) = layout(room => {
  let numbering = if number != none { _ => text(font: serif, size: 10.5pt, "(" + number + ")") }
  let width = measure(math.equation(block: true, alt: tex, maths.body)).width
  // A wide equation shrinks rather than run into its number.
  let free = room.width - if number == none { 0pt } else { 64pt }
  set text(size: 1em * calc.min(1, free / calc.max(width, 1pt)))
  block(width: 100%)[#math.equation(block: true, alt: tex, numbering: numbering, maths.body)#tag]
})

#let callout(title, body, warning: false) = {
  let (edge, wash) = if warning { (rgb("#a84a00"), rgb("#fdf4ea")) } else { (accent, rgb("#eef5fa")) }
  block(width: 100%, fill: wash, stroke: (left: 2.5pt + edge), inset: (x: 11pt, y: 9pt), breakable: false, {
    set text(font: sans, size: 10pt)
    set par(justify: false)
    block(below: 0.7em, text(weight: 600, fill: edge, title))
    body
  })
}

#let references(body) = {
  set text(size: 9.5pt)
  set par(hanging-indent: 1.5em, justify: false, spacing: 0.85em)
  body
}

// `kept` is how many rows must stay together at the top and at the bottom, or none if all must.
#let ruled(widths, aligns, head, rows, kept: none, notes: ()) = {
  let (first, last) = if kept == none { (rows.len(), rows.len()) } else { (kept.first(), rows.len() - kept.last()) }
  let rows = rows.enumerate().map(((y, row)) => row.enumerate().map(((x, cell)) => {
    let mark = if x > 0 or kept == none { none } else if y == 0 { "first row" } else if first <= y and y <= last { "row" }
    // A cell that speaks for several columns comes with their number.
    let (body, span) = if type(cell) == array { (emph(cell.last()), (colspan: cell.first(), align: center)) } else { (cell, (:)) }
    table.cell(breakable: false, ..span, if mark != none { note(mark) } + body)
  }))
  // A footer is never split, so neither the last rows nor the notes can be stranded on a page of their own.
  let rule = table.hline(stroke: 0.7pt + navy)
  let foot = rows.slice(last).flatten() + (rule,) + if notes != () {
    (table.cell(colspan: aligns.len(), align: left, inset: (left: 0pt, top: 0.8em, bottom: 0pt), table-notes(notes)),)
  }
  block(below: 1.2em, breakable: kept != none, if kept != none { note("top") } + table(
    columns: widths,
    align: (x, y) => aligns.at(x) + if y == 0 and head != () { bottom } else { top },
    inset: (x, y) => (
      left: if x > 0 and aligns.slice(x - 1, x + 1) == (right, left) { 1.15em } else { 0.45em },
      right: 0.45em,
      y: if y == 0 or type(widths) == int { 0.55em } else { 0.42em },
    ),
    stroke: (x, y) => (top: if y == 0 { 0.7pt + navy } else if y > 1 { 0.3pt + hairline }),
    fill: (x, y) => if y == 0 and head != () { rgb("#e9f0f5") },
    ..if head != () {
      (table.header(..head.map(cell => text(weight: 600, fill: navy, cell)), table.hline(stroke: 0.5pt + navy)),)
    },
    ..rows.slice(0, last).flatten(),
    if foot.len() > 1 { table.footer(repeat: false, ..foot) } else { rule },
  ))
}

// The parts of a long, narrow table.
#let side-by-side(notes: (), ..parts) = block(breakable: false, {
  grid(columns: parts.pos().len(), column-gutter: 2em, ..parts)
  if notes != () { block(above: 0.8em, table-notes(notes)) }
})

#let report-table(number, caption, tag, size: 9pt, ..grids) = {
  let body = {
    set text(font: sans, size: size, number-width: "tabular", hyphenate: false)
    set par(justify: false, leading: 0.5em)
    set align(left)
    [#metadata(number)<table-start>]
    grids.pos().intersperse(note("row")).join()
    [#metadata(number)<table-end>]
  }
  show figure: set block(breakable: true)
  block(spacing: 1.6em, width: 100%, if number == none {
    if caption != none { block(sticky: true, below: 0.7em, text(font: sans, size: 9.5pt, caption)) }
    body
  } else [#figure(body, kind: table, caption: caption, numbering: _ => number)#tag])
}

#let report-figure(number, caption, tag, picture) = block(spacing: 1.6em, width: 100%, breakable: false)[
  #figure(picture, kind: image, caption: caption, numbering: _ => number)#tag
]

// One of pagination.py's pieces. With `needs`, it starts a page unless this one has so much room.
#let piece(above, body, needs: none, sticky: false) = {
  if needs != none { block(height: needs, above: above, below: 0pt, breakable: false) + v(-needs) }
  block(width: 100%, above: if needs == none { above } else { 0pt }, below: 0pt, sticky: sticky, body)
}

// A piece on a page of its own height, to be measured.
#let measured(width, body) = page(
  width: width, height: auto, margin: 0pt, foreground: note("end", at: bottom), piece(0pt, body),
)

#let running-head(name) = context {
  let page = here().page()
  let sections = query(heading.where(level: 1))
  let current = sections.filter(section => section.location().page() < page).at(-1, default: none)
  let opening = sections.find(section => section.location().page() == page)
  if opening != none and (current == none or opening.location().position().y < 130pt) { current = opening }
  set text(font: sans, size: 8.5pt, fill: muted, hyphenate: false)
  set par(justify: false)
  block(width: 100%, stroke: (bottom: 0.4pt + hairline), inset: (bottom: 5pt), {
    grid(columns: (auto, 1fr), gutter: 2em, align: (left + bottom, right + bottom), name, if current != none { current.body })
  })
  for (start, end) in query(<table-start>).zip(query(<table-end>)) {
    if start.value != none and start.location().page() < page and end.location().page() >= page {
      place(bottom + left, dy: 17pt, emph[Table #start.value, continued])
    }
  }
}

// Whether a title already names the stock, give or take a word such as "Islands".
#let same-words(stock, title) = {
  let words(text) = lower(text).matches(regex("\\w+")).map(match => match.text)
  words(stock).filter(word => word not in words(title) and word not in ("island", "islands")) == ()
}

#let cover(about) = page(header: none, footer: none, margin: 0pt, {
  let (title, stock, credits, reproduction, built, authors, affiliation, date, status, caution) = about
  let series = if reproduction [Reproduced stock assessment] else [Stock assessment and fishery evaluation]
  set text(font: sans, hyphenate: false)
  set par(justify: false)
  block(width: 100%, height: 52%, fill: navy, inset: (x: 1in, top: 1in, bottom: 0.65in), below: 0pt, {
    set text(fill: white)
    text(size: 10.5pt, tracking: 0.12em, fill: rgb("#b5d6ec"), upper(series))
    v(1fr)
    set par(leading: 0.45em)
    show std.title: set text(size: if title.len() > 110 { 21pt } else { 28pt }, weight: 600)
    std.title(title)
    if not same-words(stock, title) { block(above: 1.6em, text(size: 16pt, fill: rgb("#b5d6ec"), stock)) }
  })
  block(width: 100%, height: 5pt, fill: rgb("#d55e00"), above: 0pt, below: 0pt)
  block(width: 100%, height: 47%, inset: (x: 1in, top: 0.6in, bottom: 0.9in), above: 0pt, {
    if authors != "" { block(below: 1em, text(size: 14pt, weight: 600, fill: navy, authors)) }
    for line in (affiliation, ..credits).filter(line => line != "") { block(below: 1.2em, text(size: 12pt, line)) }
    let dated = (status, date).filter(part => part != "").join(" · ")
    if dated != none { block(above: 1.8em, text(size: 14pt, weight: 600, fill: accent, dated)) }
    v(1fr)
    if caution != "" { callout(warning: true, status, caution) }
    if reproduction {
      callout[#disclaimer][
        This report was recomputed from published data and methods. It is not the work of the original
        authors or of any agency, has not been reviewed by them, and is not management advice.
      ]
    }
    block(above: 1.8em, text(size: 9pt, fill: muted, built))
  })
})

#let listings(leading, lists: (("Tables", table), ("Figures", image))) = {
  set text(font: sans, size: 10pt)
  set par(justify: false, leading: leading)
  show link: set text(fill: black)
  show <detail>: none
  // A heading clings only to an entry that cannot break.
  show outline.entry: set block(breakable: false)
  set outline.entry(fill: text(fill: rgb("#9aa5b1"), repeat(gap: 0.25em)[.]))
  {
    show outline.entry.where(level: 1): set text(weight: 600, fill: navy)
    show outline.entry.where(level: 1): set block(above: leading + 0.3em)
    outline(depth: 2, indent: 1.2em)
  }
  set text(size: 9pt)
  for (name, kind) in lists {
    context {
      let count = query(figure.where(kind: kind)).len()
      if count > 0 { block(above: 2.4em, breakable: count > 8, outline(title: name, target: figure.where(kind: kind))) }
    }
  }
}

// The lines close up or open out, so that the last page is not nearly empty,
// and the headings do not run a line or two over their page.
#let contents() = layout(room => {
  let ends-well(leading) = {
    let pages = measure(listings(leading), width: room.width).height / 648pt
    let headings = measure(listings(leading, lists: ()), width: room.width).height / 648pt
    calc.fract(pages) < 0.93 and (pages < 1 or calc.fract(pages) > 0.4) and (headings < 1 or headings > 1.1)
  }
  listings(((0.55em, 0.47em, 0.4em, 0.65em, 0.75em, 0.85em, 0.95em).filter(ends-well) + (0.55em,)).first())
})

#let styled(body) = {
  set text(font: serif, size: 10.5pt, lang: "en", region: "US")
  set par(justify: true, leading: 0.68em, spacing: 1.1em)
  set list(indent: 0.6em, spacing: 0.8em)
  set enum(indent: 0.6em, spacing: 0.8em)
  set sub(typographic: false, size: 0.72em, baseline: 0.2em)
  show link: set text(fill: accent)
  show raw: set text(font: "DejaVu Sans Mono", size: 1.02em)
  show raw.where(block: true): block.with(width: 100%, fill: rgb("#f5f7fa"), inset: 8pt)
  show math.equation: set text(font: "New Computer Modern Math")
  set math.cases(gap: 0.5em)
  show heading: set text(font: sans, fill: navy, weight: 600, size: 11pt, hyphenate: false)
  show heading: set par(justify: false)
  show heading: set block(above: 1.6em, below: 0.85em)
  show heading.where(level: 1): set text(size: 17pt)
  show heading.where(level: 2): set text(size: 12.5pt)
  show heading.where(level: 4): set text(style: "italic", weight: 400)
  set figure(gap: 0.75em)
  show figure.where(kind: table): set figure.caption(position: top)
  show figure.caption: it => block(width: 100%, sticky: it.position == top, breakable: false, {
    set align(left)
    set text(font: sans, size: 9.5pt)
    set par(justify: false, leading: 0.55em)
    text(weight: 600, fill: navy)[#it.supplement~#(it.numbering)(0).]
    [ ]
    it.body
  })
  body
}

// The named arguments are the fields of cover.py's `Cover`.
#let report(body, ..about) = {
  let (title, stock, reproduction, authors, status, date, ..) = about.named()
  set document(
    title: title,
    author: if authors == "" { () } else { authors },
    description: if reproduction { disclaimer } else { stock },
    date: none,
  )
  show: styled
  set page(
    paper: "us-letter",
    margin: (x: 1in, top: 1.05in, bottom: 0.95in),
    header: running-head(if stock == "" { title } else { stock }),
    header-ascent: 24pt,
    footer: context {
      set text(font: sans, size: 8.5pt, fill: muted)
      (status, date, if reproduction { disclaimer } else { "" }).filter(part => part != "").join(" · ")
      h(1fr)
      text(weight: 600, fill: navy, counter(page).display())
    },
  )
  cover(about.named())
  set page(numbering: "i")
  contents()
  set page(numbering: "1")
  counter(page).update(1)
  body
}
