// Loads a page's data, and draws its charts with Plotly. charts/model.py says what a chart is.
"use strict";

const tracecal = (() => {
  const ARRAYS = { float64: Float64Array, float32: Float32Array, int32: Int32Array, uint16: Uint16Array };
  const SYMBOLS = { o: "circle", s: "square", D: "diamond", "^": "triangle-up", v: "triangle-down", X: "x" };
  const GREY = "#6b7480", GRID = "#e3e7ec", DAY_MS = 86400000;
  const PX_PER_POINT = 1.3, ABOVE_PANEL = 34, CROWD = 100, PRINTED_PX = 670, TOOLBAR_PX = 26, DOUBLE_CLICK_MS = 400;
  const loads = new Map(), arrivals = new Map();

  // A script's data, by its path from the page.
  function load(path, src = path) {
    if (!loads.has(path)) {
      loads.set(path, new Promise((resolve, reject) => {
        const script = Object.assign(document.createElement("script"), { src });
        arrivals.set(path, resolve);
        // A script that was sound has resolved this before it ends.
        script.onload = script.onerror = () => {
          script.remove();
          reject(new Error(`${path} cannot be loaded. Reload this page, or run tracecal report again.`));
        };
        document.head.append(script);
      }));
    }
    return loads.get(path);
  }

  function decoded(data) {
    if (data === null || typeof data !== "object") return data;
    if (Array.isArray(data)) return data.map(decoded);
    if (!data.dtype) return Object.fromEntries(Object.entries(data).map(([key, value]) => [key, decoded(value)]));
    const text = atob(data.bytes), bytes = new Uint8Array(text.length);
    for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
    return new ARRAYS[data.dtype](bytes.buffer);
  }

  // Plotly reads tags in a text.
  const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  // As text, since Plotly would move a number to the reader's time zone.
  const timeText = (days) => new Date(Math.round(days * DAY_MS)).toISOString().replace("T", " ").slice(0, -1);
  const finite = (value) => (Number.isFinite(value) ? value : null);
  const faint = (colour, opacity) => `rgba(${[1, 3, 5].map((n) => parseInt(colour.slice(n, n + 2), 16))},${opacity})`;

  const raised = (power) => [...String(power)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("");

  // A value and its U in one notation, rounded to two digits of U, as the tables have them.
  function valueText(value, expandedU, unit = "") {
    if (!Number.isFinite(value)) return "no value";
    const hasU = expandedU > 0, size = Math.max(Math.abs(value), hasU ? expandedU : 0);
    const exponent = size ? Math.floor(Math.log10(size)) : 0, power = exponent < -3 || exponent > 5 ? exponent : 0;
    const last = hasU ? Math.floor(Math.log10(expandedU.toPrecision(2))) - 1 : exponent - 5;
    const digits = (number) => (Math.round(number / 10 ** last) * 10 ** (last - power)).toFixed(Math.min(20, Math.max(0, power - last)));
    const both = hasU ? `${digits(value)} ± ${digits(expandedU)}` : String(Number(digits(value)));
    const text = hasU && (power || unit) ? `(${both})` : both;
    return `${text}${power ? ` × 10${raised(power)}` : ""} ${unit}`.replace(/^(\(?)-/, "$1−").trim();
  }

  function lineOf(style) {
    const dash = style.dashes.map((length) => `${length * PX_PER_POINT}px`).join(",") || "solid";
    return { color: style.colour, width: style.width * PX_PER_POINT, dash };
  }

  // One closed outline for each run of points that have a value and a U.
  function band(x, y, expandedU) {
    const outline = { x: [], y: [] };
    for (let start = 0, stop; start < y.length; start = stop + 1) {
      for (stop = start; stop < y.length && y[stop] !== null && Number.isFinite(expandedU[stop]);) stop++;
      for (let n = start; n < stop; n++) outline.x.push(x[n]), outline.y.push(y[n] + expandedU[n]);
      for (let n = stop - 1; n >= start; n--) outline.x.push(x[n]), outline.y.push(y[n] - expandedU[n]);
      if (stop > start) outline.x.push(null), outline.y.push(null);
    }
    return outline;
  }

  function tracesOf(series, place, xAxis, yAxis, isNarrow) {
    const { kind, style, expanded_u: expandedU } = series;
    const x = Array.from(series.x, place), y = Array.from(series.y, finite);
    const hasU = Boolean(expandedU) && expandedU.some(Number.isFinite);
    const named = { name: literal(series.label), legendgroup: series.label, showlegend: Boolean(series.label) };
    const traces = [];
    if (hasU && kind !== "points") {
      const look = { mode: "none", fill: "toself", fillcolor: faint(style.colour, 0.22), hoverinfo: "skip" };
      traces.push({ ...named, ...band(x, y, expandedU), ...look, showlegend: named.showlegend && kind === "band" });
    }
    if (kind === "band") return traces;
    const where = xAxis.scale === "time" ? "%{x|%Y-%m-%d %H:%M:%S}" : `%{x} ${literal(xAxis.unit ?? "")}`;
    const trace = {
      ...named, x, y, ids: series.ids,
      customdata: y.map((value, n) => literal(valueText(value, expandedU?.[n], yAxis.unit))),
      hovertemplate: `${where}<br>%{customdata}${series.label ? "" : "<extra></extra>"}`,
    };
    if (kind === "points") {
      const isCrowd = y.length > CROWD;
      const marker = { color: style.colour, symbol: SYMBOLS[style.marker], size: isCrowd ? 4 : isNarrow ? 5 : 7 };
      const bars = { color: faint(style.colour, isCrowd ? 0.35 : 1), thickness: 1, width: isCrowd ? 0 : 3 };
      const errors = hasU ? { error_y: { ...bars, array: Array.from(expandedU, finite) } } : {};
      return [{ ...trace, mode: "markers", marker, ...errors }];
    }
    traces.push({ ...trace, mode: "lines", line: lineOf(style) });
    const alone = [...y.keys()].filter((n) => y[n] !== null && (y[n - 1] ?? null) === null && (y[n + 1] ?? null) === null);
    if (alone.length) {
      const dots = { x: alone.map((n) => x[n]), y: alone.map((n) => y[n]), marker: { color: style.colour, size: 3 } };
      traces.push({ ...named, ...dots, mode: "markers", showlegend: false, hoverinfo: "skip" });
    }
    return traces;
  }

  function axisOf({ scale, limits }, mostTicks) {
    const range = limits && limits.map({ log: Math.log10, time: timeText, linear: Number }[scale]);
    // With more, Plotly would label every digit of a decade, or 2 and 5 in each of very many.
    const decades = scale === "log" && range ? range[1] - range[0] : 0;
    const nticks = decades ? Math.min(mostTicks, Math.max(2, Math.floor(decades * (decades > 5 ? 1 : 3)))) : mostTicks;
    return {
      nticks, type: scale === "time" ? "date" : scale, ...(range && { range }),
      showline: true, mirror: true, linecolor: GREY, gridcolor: GRID, zeroline: false, ticks: "outside", ticklen: 3,
      exponentformat: scale === "log" && (!range || (range[0] > -4 && range[1] < 5)) ? "none" : "power",
      minexponent: 4, minorloglabels: "complete", automargin: true,
    };
  }

  function show(element, traces, layout) {
    const config = {
      responsive: true, displaylogo: false, showTips: false, typesetMath: false, doubleClick: "reset", doubleClickDelay: DOUBLE_CLICK_MS,
      modeBarButtons: [["zoom2d", "pan2d", "zoomOut2d", "resetScale2d", "toImage"]],
      toImageButtonOptions: { format: "svg", filename: element.dataset.chart || "chart" },
    };
    const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1b2430" };
    // On a touch screen a drag must scroll the page, until the reader picks a tool.
    const dragmode = element.layout?.dragmode ?? (matchMedia("(pointer: coarse)").matches ? false : "zoom");
    element.style.height = `${layout.height}px`;
    const whole = { font, dragmode, separators: ".\u202f", hovermode: "closest", hoverlabel: { namelength: 60, bgcolor: "white", font: { color: font.color } }, ...layout, height: undefined };
    return Plotly.react(element, traces, whole, config);
  }

  // The height that a legend below the chart will take.
  function legendHeight(labels, width) {
    const longest = 50 + 6.2 * Math.max(0, ...labels.map((label) => label.length));
    const fits = labels.reduce((sum, label) => sum + 50 + 6.2 * label.length, 0) < width;
    return labels.length ? 10 + 20 * (fits ? 1 : Math.ceil(labels.length / Math.max(1, Math.floor(width / longest)))) : 0;
  }

  function drawChart(element, chart) {
    const isNarrow = element.classList.contains("narrow"), isTime = chart.x.scale === "time", names = chart.x.names ?? [];
    const place = (x) => (isTime && Number.isFinite(x) ? timeText(x) : finite(x));
    const heights = chart.panels.map((panel) => panel.height * PX_PER_POINT);
    const total = heights.reduce((sum, height) => sum + height + ABOVE_PANEL, -ABOVE_PANEL);
    const layout = { shapes: [], annotations: [], uirevision: chart.revision ?? "fixed" }, traces = [], listed = new Set();
    const once = (label) => Boolean(label) && !listed.has(label) && Boolean(listed.add(label));
    const caption = { xref: "paper", yref: "paper", x: 0, xanchor: "left", yanchor: "bottom", showarrow: false };
    let top = total, yaxis = "y";
    chart.panels.forEach((panel, n) => {
      yaxis = n ? `y${n + 1}` : "y";
      const domain = [Math.max(0, (top - heights[n]) / total), top / total];
      top -= heights[n] + ABOVE_PANEL;
      layout[yaxis.replace("y", "yaxis")] = { ...axisOf(panel.y, Math.max(4, Math.round(heights[n] / 28))), domain, anchor: "x" };
      layout.annotations.push({ ...caption, y: domain[1], text: literal(panel.y.title) });
      const across = { xref: "paper", x0: 0, x1: 1, yref: yaxis }, up = { xref: "x", yref: `${yaxis} domain`, y0: 0, y1: 1 };
      layout.shapes.push({ ...across, ...up, xref: "paper", type: "rect", line: { color: GREY, width: 1 } });
      for (const [x0, x1] of chart.flagged ?? []) {
        const shade = { type: "rect", layer: "below", fillcolor: faint(GREY, 0.16), line: { color: faint(GREY, 0.16), width: 1 } };
        layout.shapes.push({ ...up, x0, x1, ...shade, name: "flagged: no value", showlegend: once("flagged: no value") });
      }
      for (const { axis, at, label, style } of panel.rules ?? []) {
        const ends = axis === "x" ? { ...up, x0: place(at), x1: place(at) } : { ...across, y0: at, y1: at };
        layout.shapes.push({ ...ends, type: "line", line: lineOf(style), name: literal(label), showlegend: once(label) });
      }
      for (const series of panel.series) {
        const isNew = once(series.label);
        for (const trace of tracesOf(series, place, chart.x, panel.y, isNarrow)) {
          traces.push({ ...trace, type: "scatter", yaxis, showlegend: trace.showlegend && isNew });
        }
      }
    });
    const ticks = names.length ? { tickvals: [...names.keys()], ticktext: names.map(literal), range: [-0.6, names.length - 0.4] } : {};
    const title = { text: literal(chart.x.title), standoff: 6, font: { size: 12 } };
    layout.xaxis = { ...axisOf(chart.x, Math.max(3, Math.floor(element.clientWidth / (chart.x.scale === "log" ? 100 : 70)))), ...ticks, title, anchor: yaxis, mirror: false, hoverformat: isTime ? "" : ".6~r" };
    if (isNarrow) layout.annotations.push({ ...caption, y: 1, yshift: 18, text: `<b>${literal(chart.title)}</b>` });
    const legend = isNarrow ? 0 : legendHeight([...listed], element.clientWidth - 80);
    layout.showlegend = legend > 0;
    layout.legend = { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom", maxheight: 1000, tracegroupgap: 0 };
    layout.margin = { l: isNarrow ? 44 : 64, r: 12, t: (isNarrow ? 46 : 30) + (element.clientWidth < 640 ? TOOLBAR_PX : 0), b: 44 };
    if (chart.hovermode) layout.hovermode = chart.hovermode;
    layout.height = layout.margin.t + total + layout.margin.b + legend + (names.length ? 50 : 0);
    return show(element, traces, layout);
  }

  // Says on the page what went wrong, so that an empty frame is not taken for a result.
  function fail(element, error) {
    element.closest("figure").querySelector(".trouble").textContent = error.message;
  }

  async function drawAll() {
    for (const element of document.querySelectorAll("[data-chart]")) {
      try {
        await drawChart(element, (await load("charts-data.js"))[element.dataset.chart]);
      } catch (error) {
        fail(element, error);
      }
      await new Promise((resolve) => setTimeout(resolve));
    }
  }

  function resize(forPrint) {
    for (const element of document.querySelectorAll(".js-plotly-plot")) {
      const width = forPrint ? PRINTED_PX / (element.classList.contains("narrow") ? 3 : 1) : null;
      Plotly.relayout(element, { width, height: forPrint ? element.clientHeight : null, autosize: !forPrint });
    }
  }

  addEventListener("DOMContentLoaded", drawAll);
  addEventListener("beforeprint", () => resize(true));
  addEventListener("afterprint", () => resize(false));
  const provide = (path, data) => arrivals.get(path)(decoded(data));
  return { provide, load, forget: (path) => loads.delete(path), drawChart, show, axisOf, fail, literal, timeText, valueText, faint, GREY, DAY_MS, DOUBLE_CLICK_MS };
})();
