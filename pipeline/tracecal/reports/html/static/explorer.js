// An instrument's measurements: a choice of spectra, a quantity against time, and the chromaticity diagram.
"use strict";

addEventListener("DOMContentLoaded", async () => {
  const { load, drawChart, timeText, valueText, DAY_MS, DOUBLE_CLICK_MS } = tracecal;
  const LISTED = 50, MOST_POINTS = 1500, MOST_DOTS = 2000;
  const ALARM = { colour: "#d55e00", dashes: [], marker: "X", width: 1 };
  const WARNING = { colour: "#b07800", dashes: [], marker: "^", width: 1 };
  // The ellipse for 95.45 % in two dimensions reaches 2.486 u, and U is 2 u.
  const ELLIPSE_IN_U = 2.486 / 2;
  const part = (name) => document.getElementById(name);
  const make = (tag, properties, ...children) => {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  };

  const index = await load("measurements.js").catch((error) => tracecal.fail(part("spectra"), error));
  if (!index) return;
  const { days, styles } = index, count = days.length;
  const fact = (name, n) => index.columns[name].texts[index.columns[name].codes[n]];
  const isUsable = (n) => ["ok", "warn"].includes(fact("state", n));
  const mark = (n) => (fact("state", n) === "ok" ? "" : ` (${fact("state", n).toUpperCase()})`);
  const marked = (n) => make("span", { className: "marked", title: fact("message", n) }, mark(n));
  const timeOf = (n) => timeText(days[n]).slice(0, 19);
  const nameOf = (n) => `${fact("item", n).split("/").slice(2).join("/")}, ${fact("scan", n)}`;
  // For each chosen spectrum, the number of its style.
  const chosen = new Map([[count - 1, 0]]);
  const labelOf = (n) => `${chosen.get(n) + 1}: ${timeOf(n)}${mark(n)}`;
  let firstListed = Math.max(0, count - LISTED);

  function firstFrom(day) {
    let low = 0, high = count;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (days[middle] < day) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  // One drawing at a time for each chart, so that a slow file cannot overwrite a later choice.
  function inTurn(name, draw) {
    let last = Promise.resolve();
    return () => {
      if (!part(name)) return;
      const figure = part(name).closest("figure");
      last = last.then(async () => {
        figure.querySelector(".trouble").textContent = "";
        await draw(part(name));
      }).catch((error) => {
        Plotly.purge(part(name));
        tracecal.fail(part(name), error);
      });
    };
  }

  function listen(element, event, listener) {
    element.removeAllListeners(event);
    element.on(event, listener);
  }

  // Choosing

  function choose(n, isWanted) {
    const free = [...styles.keys()].find((style) => ![...chosen.values()].includes(style));
    const isFull = isWanted && !chosen.has(n) && free === undefined;
    if (!isWanted) {
      chosen.delete(n);
      tracecal.forget(fact("script", n));
    } else if (!isFull && !chosen.has(n)) {
      chosen.set(n, free);
    }
    part("spectra-status").textContent = isFull ? `At most ${styles.length} can be shown. Remove one first.` : "";
    update();
  }

  function update() {
    for (const box of part("listed").querySelectorAll("input")) box.checked = chosen.has(Number(box.value));
    part("chosen").replaceChildren(...[...chosen].map(([n, style]) => {
      const remove = make("button", { type: "button", ariaLabel: `Remove ${labelOf(n)}`, onclick: () => choose(n, false) }, "✕");
      const budget = make("button", { type: "button", ariaLabel: `Budget of ${labelOf(n)}`, onclick: () => showBudget(n) }, "Budget");
      const why = make("div", {}, fact("message", n));
      const row = make("li", {}, make("span", {}, `${style + 1}: ${timeOf(n)}`, marked(n), " ", make("code", {}, nameOf(n)), fact("job", n) && ` by ${fact("job", n)}`, why), budget, remove);
      row.style.borderColor = styles[style].colour;
      return row;
    }));
    if (!chosen.has(budgetOf)) part("budget").hidden = true;
    remember();
    drawSpectra();
    drawColour();
  }

  // The first click of a double click, which zooms out, must choose nothing.
  let waiting, lastPress = -Infinity, isDouble = false;
  addEventListener("mousedown", ({ timeStamp }) => {
    isDouble = timeStamp - lastPress < DOUBLE_CLICK_MS;
    lastPress = timeStamp;
    if (isDouble) clearTimeout(waiting);
  }, true);

  function chooseOnClick({ points: [{ id }] }) {
    if (id && !isDouble) waiting = setTimeout(() => choose(Number(id), true), DOUBLE_CLICK_MS);
  }

  // The browser's history keeps the choice, for Back and for a reload. It goes by names, for the report may be new then.
  const SELECTS = ["series-choice", "colour-choice", "at"];

  function remember() {
    const spectra = [...chosen].map(([n, style]) => [fact("item", n), fact("scan", n), style]);
    const values = SELECTS.map((name) => part(name)?.value);
    history.replaceState({ spectra, values, logarithmic: part("logarithmic").checked, shownDays }, "");
  }

  function scansOf(item) {
    const { texts, codes } = index.columns.item, code = texts.indexOf(item);
    return [...codes.keys()].filter((n) => codes[n] === code);
  }

  function recall({ spectra, values, logarithmic, shownDays: earlierDays }) {
    chosen.clear();
    for (const [item, scan, style] of spectra) {
      for (const n of scansOf(item)) if (fact("scan", n) === scan) chosen.set(n, style);
    }
    SELECTS.forEach((name, n) => {
      if (part(name) && (!part(name).options || [...part(name).options].some(({ value }) => value === values[n]))) part(name).value = values[n] ?? "";
    });
    part("logarithmic").checked = logarithmic;
    shownDays = earlierDays;
  }

  // A link to a measurement ends in #item=its path.
  function follow() {
    const item = new URLSearchParams(location.hash.slice(1)).get("item"), scans = item ? scansOf(item) : [];
    if (!scans.length) return;
    chosen.clear();
    scans.slice(0, styles.length).forEach((n, style) => chosen.set(n, style));
    list(scans[0]);
    part("spectra").closest("section").scrollIntoView();
  }

  // Budgets

  let budgetOf = null;

  function blockOf({ text, points = [], headings, rows }) {
    if (!headings) return make("div", {}, make("p", {}, text), make("ul", {}, ...points.map((point) => make("li", {}, point))));
    const isNumber = headings.map((_, n) => rows.every((row) => !/[a-z]{2}/i.test(row[n])));
    const line = (tag, cells) => make("tr", {}, ...cells.map((cell, n) => {
      const element = make(tag, { className: isNumber[n] ? "number" : "" }, cell);
      element.dataset.label = headings[n];
      return element;
    }));
    const table = make("table", {}, make("thead", {}, line("th", headings)), make("tbody", {}, ...rows.map((row) => line("td", row))));
    return make("div", { className: "table wide" }, make("p", { className: "caption" }, text), table);
  }

  async function budgetBlocks(n) {
    const item = fact("item", n), scan = fact("scan", n), served = part("served")?.dataset.budget;
    if (!isUsable(n)) return [{ text: `There is no budget, because the measurement is ${fact("state", n)}.` }];
    const held = index.budgets[n - count + index.budgets.length];
    if (held) return load(held);
    const key = `budget of ${n}`;
    if (served) return load(key, `${served}?${new URLSearchParams({ item, scan, path: key })}`);
    const text = `This spectrum's budget is not in the report, which holds only the latest ${index.budgets.length}. To see it, open the lab with the first command and press Budget there, or print it with the second. LAB is the lab's folder.`;
    return [{ text, points: ["tracecal open LAB", `tracecal show LAB "${item}" --scan "${scan}"`] }];
  }

  async function showBudget(n) {
    budgetOf = n;
    const blocks = await budgetBlocks(n).catch((error) => [{ text: error.message }]);
    if (budgetOf !== n) return;
    part("budget").replaceChildren(make("h3", {}, `Budget of ${labelOf(n)}`), make("code", {}, nameOf(n)), ...blocks.map(blockOf));
    part("budget").hidden = false;
    part("budget").focus();
  }

  function list(first) {
    firstListed = Math.max(0, Math.min(first, count - 1));
    const stop = Math.min(count, firstListed + LISTED), rows = [];
    for (let n = firstListed; n < stop; n++) {
      const box = make("input", { type: "checkbox", value: n, checked: chosen.has(n), onchange: () => choose(n, box.checked) });
      rows.push(make("label", {}, box, ` ${timeOf(n)}`, marked(n), " ", make("code", {}, nameOf(n))));
    }
    part("listed").replaceChildren(...rows);
    part("listed").scrollTop = 0;
    part("place").textContent = `${firstListed + 1} to ${stop} of ${count}`;
    part("earlier").disabled = firstListed === 0;
    part("later").disabled = stop === count;
  }

  // Spectra

  async function spectrum(n) {
    const { grids, spectra } = await load(fact("script", n));
    const found = spectra.find(({ item, scan }) => item === fact("item", n) && scan === fact("scan", n));
    if (!found) throw new Error("The report has been written again since this page was opened. Reload it.");
    const expandedU = new Float32Array(Uint32Array.from(found.short_u, (half) => half << 16).buffer);
    const label = labelOf(n) + (expandedU.some(Number.isFinite) ? "" : ", U unknown");
    const series = { kind: "line", x: grids[found.grid], y: found.y, expanded_u: expandedU, label };
    return { ...series, unit: found.unit, axis: fact("quantity", n) || found.unit, n };
  }

  const chosenSpectra = async () => (await Promise.all([...chosen.keys()].map(spectrum))).filter(({ n }) => chosen.has(n));

  // An array has no pixel at exactly 555 nm, so this interpolates between the two beside it.
  function showValues(all) {
    const at = part("at").valueAsNumber;
    part("values-at").replaceChildren(...(Number.isFinite(at) ? all : []).map(({ x, y, expanded_u: u, axis, n }) => {
      const high = x.findIndex((nm) => nm >= at), low = x[high] === at ? high : high - 1;
      const between = (values) => values[low] + (values[high] - values[low]) * ((at - x[low]) / (x[high] - x[low]) || 0);
      const how = low === high || low < 0 ? "" : `, between the points at ${x[low].toFixed(2)} nm and ${x[high].toFixed(2)} nm`;
      return make("li", {}, `${chosen.get(n) + 1}: ${valueText(between(y), between(u), index.axes[axis].unit)}${how}`);
    }));
  }

  async function download() {
    // A spreadsheet would run a text that begins like a formula.
    const quoted = (text) => `"${text.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
    const number = (value, digits) => (Number.isFinite(value) ? Number(value.toPrecision(digits)) : "");
    const lines = ["\ufeffitem,scan,measured_at,job,state,wavelength_nm,value,expanded_u,unit"];
    for (const { x, y, expanded_u: u, unit, n } of await chosenSpectra()) {
      const about = [fact("item", n), fact("scan", n), timeOf(n), fact("job", n), fact("state", n)].map(quoted);
      x.forEach((nm, point) => lines.push([...about, nm, number(y[point], 7), number(u[point], 2), quoted(unit)].join(",")));
    }
    const href = URL.createObjectURL(new Blob([`${lines.join("\n")}\n`], { type: "text/csv" }));
    make("a", { href, download: "chosen-spectra.csv" }).click();
  }

  const drawSpectra = inTurn("spectra", async (element) => {
    const all = await chosenSpectra();
    showValues(all);
    part("download").disabled = !all.length;
    const scale = part("logarithmic").checked ? "log" : "linear", units = [...new Set(all.map(({ axis }) => axis))];
    const panels = (units.length ? units : [null]).map((unit) => {
      const series = all.filter((one) => one.axis === unit).map((one) => ({ ...one, style: styles[chosen.get(one.n)] }));
      const highest = Math.max(0, ...series.map(({ y }) => y.reduce((most, value) => (value > most ? value : most), 0)));
      const limits = scale === "log" && highest ? [highest * 1e-6, highest * 2] : null;
      return { y: { title: "Choose a spectrum", ...index.axes[unit], scale, limits }, series, height: 250 };
    });
    await drawChart(element, { x: { title: "Wavelength (nm)", unit: "nm", scale: "linear" }, panels, hovermode: "x", revision: `${scale} ${units}` });
  });

  // A quantity against time

  let shownDays = null;

  // Of too many, the lowest and the highest in each stretch of time, so that no outlier is lost.
  function thinned(points, value) {
    if (points.length <= MOST_POINTS) return points;
    const start = days[points[0]], step = (days[points.at(-1)] - start) / (MOST_POINTS / 2) || 1, extremes = new Map();
    for (const n of points) {
      const stretch = Math.floor((days[n] - start) / step), [low, high] = extremes.get(stretch) ?? [n, n];
      extremes.set(stretch, [value[n] < value[low] ? n : low, value[n] > value[high] ? n : high]);
    }
    return [...new Set([...extremes.values()].flat())];
  }

  const drawSeries = inTurn("series", async (element) => {
    const choice = part("series-choice"), { value, expanded_u: expandedU, unit } = await load(choice.value);
    const [from, to] = shownDays ? shownDays.map(firstFrom) : [0, count], good = [], warned = [], bad = [];
    for (let n = from; n < to; n++) if (Number.isFinite(value[n])) ({ ok: good, warn: warned }[fact("state", n)] ?? bad).push(n);
    const series = [[good, "", styles[0]], [warned, "with a warning", WARNING], [bad, "stale or out of date", ALARM]].filter(([all]) => all.length).map(([all, label, style]) => {
      const points = thinned(all, value), of = (numbers) => points.map((n) => numbers[n]);
      return { kind: "points", x: of(days), y: of(value), expanded_u: of(expandedU), ids: points.map(String), label, style };
    });
    const known = good.length + warned.length + bad.length, drawn = series.reduce((sum, { x }) => sum + x.length, 0);
    part("series-status").textContent = [
      drawn < known ? `Shown are the ${drawn} extremes of ${known} values. Zoom in for all.` : "",
      known < to - from ? `${to - from - known} of ${to - from} spectra have no value.` : "",
    ].join(" ");
    const margin = Math.max(0.03 * (days.at(-1) - days[0]), 1 / 1440);
    const x = { title: "Time on the instrument's clock", scale: "time", limits: shownDays ?? [days[0] - margin, days.at(-1) + margin] };
    const y = { title: choice.selectedOptions[0].text, unit, scale: "linear" };
    remember();
    await drawChart(element, { x, panels: [{ y, series, height: 200 }], revision: `${choice.value} ${shownDays}` });
    listen(element, "plotly_click", chooseOnClick);
    listen(element, "plotly_doubleclick", showAllTimes);
    listen(element, "plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) {
        shownDays = element.layout.xaxis.range.map(asDays);
        drawSeries();
      } else if ("xaxis.range" in change || "xaxis.autorange" in change) {
        showAllTimes();
      }
    });
  });

  function showAllTimes() {
    shownDays = null;
    drawSeries();
  }

  // Plotly leaves out the parts of a time that are zero.
  function asDays(text) {
    const [day, time = "00"] = text.split(" ");
    return Date.parse(`${day}T${time.includes(":") ? time : `${time}:00`}Z`) / DAY_MS;
  }

  // Colour

  function ellipse(n, a, b) {
    const turns = Array.from({ length: 73 }, (_, step) => (step * Math.PI) / 36), shift = Math.acos(a.correlation?.[n]);
    return {
      x: turns.map((angle) => a.value[n] + ELLIPSE_IN_U * a.expanded_u[n] * Math.cos(angle)),
      y: turns.map((angle) => b.value[n] + ELLIPSE_IN_U * b.expanded_u[n] * Math.cos(angle - shift)),
    };
  }

  function around(traces) {
    const [xs, ys] = ["x", "y"].map((name) => traces.flatMap((trace) => trace[name]).filter(Number.isFinite));
    const reach = Math.max(0.001, ...[xs, ys].map((all) => 0.7 * (Math.max(...all) - Math.min(...all))));
    return [xs, ys].map((all) => [-reach, reach].map((shift) => (Math.max(...all) + Math.min(...all)) / 2 + shift));
  }

  const drawColour = inTurn("colour", async (element) => {
    const { axes, scripts, curves, marks } = await load(part("colour-choice").value);
    const [a, b] = await Promise.all(scripts.map((script) => load(script))), { GREY } = tracecal;
    const hasColour = (n) => Number.isFinite(a.value[n] + b.value[n]);
    const known = [...days.keys()].filter((n) => hasColour(n) && isUsable(n));
    const dots = known.filter((_, place) => place % Math.ceil(known.length / MOST_DOTS) === 0);
    const quiet = { showlegend: false, hoverinfo: "skip" }, line = { color: GREY, width: 1 };
    const [x, y] = curves.spectral.map((values) => [...values, values[0]]);
    const traces = [
      { ...quiet, x, y, mode: "lines", line },
      { ...quiet, x: curves.planckian[0], y: curves.planckian[1], mode: "lines", line: { ...line, color: "#1b2430" } },
      ...Object.entries(marks).map(([name, text]) => ({
        ...quiet, x: curves[name][0], y: curves[name][1], text, mode: "markers+text", marker: { color: GREY, size: 4 },
        textposition: name === "marked_k" ? ["bottom center", "top center", "bottom right", "top left", "bottom right"] : "top right",
        textfont: { size: 10, color: GREY },
      })),
      {
        x: dots.map((n) => a.value[n]), y: dots.map((n) => b.value[n]), ids: dots.map(String), text: dots.map((n) => timeOf(n) + mark(n)),
        mode: "markers", showlegend: false,
        marker: { size: 5, color: dots.map((n) => (mark(n) ? WARNING.colour : tracecal.faint(GREY, 0.5))), symbol: dots.map((n) => (mark(n) ? "triangle-up" : "circle")) },
        hovertemplate: `%{text}<br>${axes[0]} = %{x:.5f}<br>${axes[1]} = %{y:.5f}<extra></extra>`,
      },
    ];
    const shown = [...chosen.keys()].filter(hasColour), own = [];
    for (const n of shown) {
      const { colour } = styles[chosen.get(n)], named = { name: labelOf(n), legendgroup: String(n) };
      const hasU = Number.isFinite(a.expanded_u[n] + b.expanded_u[n] + a.correlation?.[n]);
      const said = [a, b].map((one, axis) => `${axes[axis]} = ${valueText(one.value[n], one.expanded_u[n])}${hasU ? "" : ", U unknown"}`);
      const outline = { mode: "lines", line: { color: colour, width: 1.2 }, fill: "toself", fillcolor: tracecal.faint(colour, 0.15) };
      if (hasU) own.push({ ...named, ...quiet, ...ellipse(n, a, b), ...outline });
      own.push({ ...named, x: [a.value[n]], y: [b.value[n]], mode: "markers", marker: { color: colour, size: 7 }, hovertemplate: said.join("<br>") });
    }
    part("colour-status").textContent = [
      dots.length < known.length ? `The grey points are ${dots.length} of ${known.length}, evenly spaced.` : "",
      shown.length < chosen.size ? `${chosen.size - shown.length} of the chosen spectra have no colour.` : "",
    ].join(" ");
    const isClose = part("close").checked && shown.length > 0, ranges = isClose ? around(own) : [null, null];
    const [xaxis, yaxis] = ranges.map((limits, n) => ({ ...tracecal.axisOf({ scale: "linear", limits }), title: { text: axes[n], standoff: 6 } }));
    await tracecal.show(element, [...traces, ...own], {
      xaxis, yaxis: { ...yaxis, scaleanchor: "x" }, uirevision: `${axes} ${ranges}`, showlegend: true,
      height: Math.min(520, element.clientWidth + 60), margin: { l: 64, r: 12, t: 30, b: 44 },
      legend: { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom" },
    });
    listen(element, "plotly_click", chooseOnClick);
  });

  const [firstDay, lastDay] = [0, count - 1].map((n) => timeOf(n).slice(0, 10));
  Object.assign(part("day"), { min: firstDay, max: lastDay, value: timeOf(firstListed).slice(0, 10) });
  part("day").onchange = ({ target }) => target.value && list(firstFrom(target.valueAsNumber / DAY_MS));
  for (const [name, step] of [["earlier", -LISTED], ["later", LISTED]]) {
    part(name).onclick = () => {
      list(firstListed + step);
      part("day").value = timeOf(firstListed).slice(0, 10);
    };
  }
  part("logarithmic").onchange = drawSpectra;
  part("series-choice")?.addEventListener("change", drawSeries);
  part("all-times")?.addEventListener("click", showAllTimes);
  for (const name of ["colour-choice", "close"]) part(name)?.addEventListener("change", drawColour);
  part("at").oninput = async () => showValues(await chosenSpectra());
  part("download").onclick = () => download().catch((error) => tracecal.fail(part("spectra"), error));
  addEventListener("change", remember);
  addEventListener("hashchange", () => {
    if (history.state) recall(history.state);
    else follow();
    update();
  });
  list(firstListed);
  part("listed").scrollTop = part("listed").scrollHeight;
  if (history.state) recall(history.state);
  else follow();
  update();
  drawSeries();
});
