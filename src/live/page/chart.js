// Draws values over virtual time into an <svg>. Text only ever goes in as text.

const MARGIN = { left: 54, right: 12, top: 8, bottom: 20 };
const NOTE_ROWS = 3;

function add(parent, name, attributes, text = "") {
  const element = document.createElementNS(parent.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// Some `count` round values between `low` and `high`.
function linearTicks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function linearAxis(values, least) {
  const high = 1.08 * Math.max(least, ...values);
  return { ticks: linearTicks(0, high, 4), share: (value) => value / high };
}

function logAxis(values) {
  const low = Math.log10(Math.min(...values)) - 0.1;
  const high = Math.log10(Math.max(...values)) + 0.35;
  const share = (value) => (Math.log10(value) - low) / (high - low);
  const ticks = [];
  for (let power = Math.floor(low); power <= high; power++) {
    ticks.push(...(high - low > 3 ? [1] : [1, 2, 5]).map((factor) => factor * 10 ** power));
  }
  return { ticks: ticks.filter((tick) => share(tick) >= 0 && share(tick) <= 1), share };
}

// A line with gaps where there is no value.
function pathOf(times, values, x, y) {
  const step = (value, i) =>
    value == null ? "" : `${values[i - 1] == null ? "M" : "L"}${x(times[i])} ${y(value)}h0`;
  return values.map(step).join("");
}

// The newest marks get their notes first, and a note that finds no room is left out.
function drawMarks(svg, marks, x, bottom, hasNotes) {
  const freeUpTo = Array(NOTE_ROWS).fill(Infinity);
  for (const { time, injected, note } of [...marks].reverse()) {
    const kind = injected ? "injected" : "";
    const line = { class: `mark ${kind}`, x1: x(time), x2: x(time), y1: MARGIN.top, y2: bottom };
    add(add(svg, "line", line), "title", {}, note);
    if (!hasNotes) continue;
    const text = add(svg, "text", { class: `note ${kind}` }, note);
    const width = text.getComputedTextLength();
    const left = Math.min(x(time) + 5, svg.clientWidth - MARGIN.right - width);
    const row = freeUpTo.findIndex((free) => left + width < free);
    if (row < 0) {
      text.remove();
    } else {
      freeUpTo[row] = left - 8;
      text.setAttribute("x", left);
      text.setAttribute("y", MARGIN.top + 10 + 14 * row);
    }
  }
}

// `series` are {values, color} with any of {width, opacity, dashed, base}. One with a `base` is
// an area down to those values. `times` are microseconds.
export function drawChart(svg, { times, series, marks, format, isLog, least = 1, hasNotes }) {
  svg.replaceChildren();
  const values = series.flatMap(({ values }) => values).filter((value) => value > 0);
  if (times.length < 2 || times[0] === times.at(-1) || (isLog && !values.length)) return;
  const [start, end] = [times[0], times.at(-1)];
  const [right, bottom] = [svg.clientWidth - MARGIN.right, svg.clientHeight - MARGIN.bottom];
  const axis = isLog ? logAxis(values) : linearAxis(values, least);
  const x = (time) => MARGIN.left + Math.min(1, (time - start) / (end - start)) * (right - MARGIN.left);
  const y = (value) => bottom - axis.share(value) * (bottom - MARGIN.top);

  for (const tick of axis.ticks) {
    add(svg, "line", { class: "grid", x1: MARGIN.left, x2: right, y1: y(tick), y2: y(tick) });
    add(svg, "text", { x: MARGIN.left - 6, y: y(tick) + 4, "text-anchor": "end" }, format(tick));
  }
  for (const tick of linearTicks(start, end, right / 80).filter((tick) => x(tick) < right - 14)) {
    const label = `${+(tick / 1e3).toFixed(3)} ms`;
    add(svg, "text", { x: x(tick), y: bottom + 16, "text-anchor": "middle" }, label);
  }
  for (const { values, color, base, width = 1.5, opacity = 1, dashed } of series) {
    const d = pathOf(times, values, x, y);
    if (base) {
      const back = base.map((value, i) => `L${x(times[i])} ${y(value)}`).reverse();
      add(svg, "path", { d: d + back.join(""), fill: color, opacity: 0.35 });
    }
    const stroke = { stroke: color, "stroke-width": width, "stroke-dasharray": dashed ? "5 6" : "none" };
    add(svg, "path", { class: "series", d, opacity, ...stroke });
  }
  drawMarks(svg, marks.filter(({ time }) => time >= start), x, bottom, hasNotes);
}
