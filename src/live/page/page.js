// Polls the run, shows it, and sends the controls' changes.

import { drawChart } from "./chart.js";
import { drawFabric } from "./fabric.js";

const POLL_MS = 400;
const BURST = 500;
// The cards' shares cover so many of the latest points.
const RECENT_POINTS = 5;
const SERVICE_COLORS = ["#62b0ff", "#ff9e5e", "#b9e06b", "#d79bff", "#6fe0e0", "#ffd7a1"];
const SYSTEM_COLORS = ["#5fd39a", "#f08fb8", "#62b0ff", "#ff9e5e"];
const PAGE_STATES = [
  ["cpu", "on the CPU", "#f08fb8"],
  ["read_replica", "read replica", "#5fd39a"],
  ["delta_replica", "delta replica", "#a995ff"],
];
const CAUSE_COLORS = ["#62b0ff", "#ff9e5e", "#5fd39a", "#d79bff", "#f2c14e", "#6fe0e0", "#f08fb8", "#b9e06b", "#939db0"];
// A smaller part of the time gets no name.
const CAUSE_SHARE_MIN = 0.04;
const CACHE_SHARES = [
  ["busiest_slice_utilisation", "busiest slice", "#f08fb8"],
  ["slice_utilisation", "mean slice", "#5fd39a"],
  ["transfer_share", "core time in transfers", "#f2c14e"],
];

const $ = (selector, parent = document) => parent.querySelector(selector);
const colorOf = (service) => SERVICE_COLORS[service % SERVICE_COLORS.length];
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const count = (value) => compact.format(value).replace("K", "k").replace("B", "G");
const percent = (share) => (Number.isFinite(share) ? `${+(100 * share).toFixed(1)}%` : "-");

function duration(us) {
  if (us == null) return "-";
  const [size, unit] = [[1e6, "s"], [1e3, "ms"]].find(([size]) => us >= size) ?? [1, "µs"];
  return `${+(us / size).toPrecision(3)} ${unit}`;
}

let token = sessionStorage.getItem("token");
// Each system's {state, history}, and the state of the one whose machine is shown.
let runs = [];
let state;

async function ask(route, body) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const post = body && { method: "POST", body: JSON.stringify(body) };
  if (post) headers["Content-Type"] = "application/json";
  const response = await fetch(`api/${route}`, { headers, ...post });
  $("#login").hidden = response.status !== 401;
  if (!response.ok) throw new Error(await response.text());
  return response;
}

function showBanner(banner, text) {
  banner.hidden = !text;
  banner.textContent = text;
}

// Returns whether the run took it.
async function send(route, body = {}) {
  const refusal = await ask(route, body).then(() => "", (error) => error.message);
  showBanner($("#refusal"), refusal && `Not applied: ${refusal}`);
  return !refusal;
}

function setTexts(parent, texts) {
  for (const [selector, text] of Object.entries(texts)) $(selector, parent).textContent = text;
}

// Gives `parent` so many copies of a template, and keeps them while that number stays.
function copies(parent, template, number, prepare = () => {}) {
  if (parent.children.length !== number) {
    parent.replaceChildren();
    for (let index = 0; index < number; index++) {
      prepare(parent.appendChild(template.content.firstElementChild.cloneNode(true)), index);
    }
  }
  return [...parent.children];
}

function prepareCard(card, index) {
  const inject = (change) => send("phase", { service: state.services[index].name, ...change });
  $(".swatch", card).style.background = colorOf(index);
  $("form", card).onsubmit = async (event) => {
    event.preventDefault();
    const typed = [...new FormData(event.target)].filter(([, value]) => value.trim());
    if (await inject(Object.fromEntries(typed))) event.target.reset();
  };
  // Any number names a hot set, and a random one is most likely new to the planner.
  $(".move", card).onclick = () => inject({ hot_set: 100 + Math.floor(Math.random() * 9900) });
  $(".burst", card).onclick = () => inject({ burst: BURST });
  $(".idle", card).onclick = () =>
    inject({ qps: state.services[index].qps === 0 ? Number(card.dataset.qps) : 0 });
}

function showFigures(row, member, index) {
  const { state, history: { points } } = runs[member];
  const [earlier, latest] = [points.at(-RECENT_POINTS - 1) ?? points[0], points.at(-1)];
  const lately = (key) => latest.services[index][key] - earlier.services[index][key];
  const met = lately("slo_met") / (lately("completed") + lately("rejected"));
  setTexts(row, {
    ".system span": state.system,
    ".p99": duration(latest.services[index].p99_us),
    ".met": percent(met),
    ".on-cpu": percent(lately("on_cpu") / lately("completed")),
    ".queued": count(state.services[index].queued),
    ".rejected": count(state.services[index].rejected),
  });
  $(".swatch", row).style.background = SYSTEM_COLORS[member];
  $(".met", row).classList.toggle("missed", met < state.settings[index].slo_target);
}

// Busy cores may only be waiting for a lock, so each card says where its requests' time went.
function showCauses(card, index, { points }) {
  const [earlier, latest] = [points.at(-RECENT_POINTS - 1) ?? points[0], points.at(-1)]
    .map((point) => point.services[index].seconds_by_cause);
  const spent = Object.keys(latest).map((cause, position) => [cause, latest[cause] - earlier[cause], position]);
  const total = spent.reduce((sum, [, seconds]) => sum + seconds, 0);
  const named = spent.filter(([, seconds]) => seconds > CAUSE_SHARE_MIN * total).map(([cause, seconds, position]) => ({
    share: seconds / total,
    color: cause === "locks" ? "#ff5e5e" : CAUSE_COLORS[position % CAUSE_COLORS.length],
    label: `${Math.round(100 * seconds / total)}% ${cause.replace("_", " ")}`,
  }));
  $(".causes", card).replaceChildren(...named.map(({ share, color }) => {
    const part = document.createElement("i");
    Object.assign(part.style, { width: `${100 * share}%`, background: color });
    return part;
  }));
  $(".legend", card).replaceChildren(...named.map(legendEntry));
}

function showService(card, index) {
  const [service, settings] = [state.services[index], state.settings[index]];
  if (service.qps > 0) card.dataset.qps = service.qps;
  setTexts(card, {
    ".name": service.name,
    ".slo": `SLO: ${percent(settings.slo_target)} within ${duration(settings.slo_latency_us)}`,
    ".idle": service.qps === 0 ? "Wake up" : "Go idle",
  });
  copies($("tbody", card), $("#figures"), runs.length)
    .forEach((row, member) => showFigures(row, member, index));
  showCauses(card, index, runs[$("#shown").selectedIndex].history);
  $(".idle", card).disabled = service.qps === 0 && !card.dataset.qps;
  $("[name=qps]", card).placeholder = service.qps == null ? "as traced" : count(service.qps);
  $("[name=zipf]", card).placeholder = settings.zipf ?? "-";
  $("[name=write_share]", card).placeholder = percent(settings.write_share);
}

function showSite(tile, row) {
  const isCpu = row === state.stacks.length;
  const { cores, assigned, replicas } = isCpu ? state.cpu : state.stacks[row];
  const [running, busy] = [Math.min(assigned, cores), state.utilisation[row]];
  const waiting = document.createElement("span");
  waiting.textContent = "●".repeat(assigned - running);
  tile.classList.toggle("cpu", isCpu);
  tile.title = `${cores} cores have ${assigned} requests`;
  $("b", tile).textContent = isCpu ? "CPU" : `stack ${row}`;
  $(".busy", tile).textContent = `${Math.round(100 * busy)}%`;
  $(".bar i", tile).style.width = `${100 * busy}%`;
  $(".bar i", tile).classList.toggle("hot", busy > 0.8);
  $(".dots", tile).replaceChildren("●".repeat(running), waiting);
  $(".holds", tile).textContent = isCpu
    ? `${cores} helpers, and ${count(state.pages.cpu)} pages in the cache`
    : `${count(replicas)} replicas`;
}

function showFabric() {
  if (state.edges.length === 0) return;
  const edges = state.edges.map((edge, index) => ({ ...edge, load: state.edge_utilisation[index] ?? 0 }));
  $("#busiest-edge").textContent = `the busiest is ${drawFabric($("#fabric"), state.nodes, edges)}`;
}

function legendEntry({ label, color }) {
  const [span, swatch] = ["span", "i"].map((name) => document.createElement(name));
  swatch.className = "swatch";
  swatch.style.background = color;
  span.append(swatch, label);
  return span;
}

function showLegend(id, series) {
  $(`#${id}-legend`).replaceChildren(...series.filter(({ label }) => label).map(legendEntry));
}

function showChart(id, chart) {
  drawChart($(`#${id}`), chart);
  showLegend(id, chart.series);
}

function markOf({ time_us, injected, phase: { at, service, ...change } }) {
  const words = Object.entries(change).map(([key, value]) =>
    `${key.replace("_", " ")} ${key === "qps" ? count(value) : value}`);
  return { time: time_us, injected, service, note: `${service}: ${words.join(", ")}` };
}

// The lines of one service. `points` may have a gap where a system has no such point yet.
function latencySeries(points, index, color, label) {
  const of = (key) => points.map((point) => point?.services[index][key]);
  return [{ color, values: of("p50_us"), opacity: 0.45 }, { color, values: of("p99_us"), width: 2, label }];
}

// One chart for all services, or with several systems one for each service.
function showLatencies({ times, marks }, points) {
  const chart = { times, format: duration, isLog: true, hasNotes: true };
  const slo = (index, color) =>
    ({ color, values: times.map(() => state.settings[index].slo_latency_us), dashed: true, width: 1 });
  if (runs.length === 1) {
    const series = state.services.flatMap(({ name }, index) =>
      [slo(index, colorOf(index)), ...latencySeries(points, index, colorOf(index), name)]);
    return showChart("latency", { ...chart, marks, series });
  }
  const aligned = runs.map(({ history }) => {
    const byTime = new Map(history.points.map((point) => [point.time_us, point]));
    return times.map((time) => byTime.get(time));
  });
  copies($("#latencies"), $("#service-latency"), state.services.length).forEach((panel, index) => {
    const { name } = state.services[index];
    const lines = aligned.flatMap((points, member) =>
      latencySeries(points, index, SYSTEM_COLORS[member], runs[member].state.system));
    $("h3", panel).textContent = name;
    const own = marks.filter(({ service }) => service === name);
    drawChart($("svg", panel), { ...chart, marks: own, series: [slo(index, "#939db0"), ...lines] });
    showLegend("latency", lines);
  });
}

function showCharts({ points, marks }) {
  const common = { times: points.map((point) => point.time_us), marks: marks.map(markOf) };
  showLatencies(common, points);

  const zeros = points.map(() => 0);
  let top = zeros;
  const layers = PAGE_STATES.map(([key, name, color]) => {
    const base = top;
    top = points.map((point, i) => base[i] + point.pages[key]);
    return { color, base, values: top, label: `${count(state.pages[key])} ${name}` };
  });
  showChart("pages", { ...common, series: layers, format: count, least: 4 });

  const capacity = state.delta_buffer_capacity_bytes;
  const fill = points.map((point) => point.delta_buffer_bytes / (capacity || 1));
  const label = `filled; ${count(state.protocol.reclaims)} reclaims so far`;
  showChart("delta", { ...common, series: [{ color: "#a995ff", base: zeros, values: fill, label }], format: percent });
  $("#fill").textContent = `${[state.delta_buffer_bytes, capacity].map((bytes) => Math.round(bytes / 1024)).join(" of ")} KiB`;
  $("#home").textContent = `${count(state.pages.home)} more are at home`;

  const rate = (label, color, of) => {
    const perMs = (point, last) => 1e3 * (of(point) - of(last)) / (point.time_us - last.time_us || 1);
    return { label, color, values: points.map((point, i) => (i ? perMs(point, points[i - 1]) : null)) };
  };
  const rates = [
    rate("Dirty messages", "#a995ff", (point) => point.protocol.dirty_messages),
    rate("Pulls", "#6fe0e0", (point) => point.protocol.pulls),
  ];
  showChart("protocol", { ...common, series: rates, format: count });

  const shares = CACHE_SHARES.map(([key, label, color]) =>
    ({ label, color, values: points.map((point) => point.caches[key]) }));
  showChart("caches", { ...common, series: shares, format: percent, least: 0.01 });
}

function showStatus(status) {
  $("#status").textContent = $("#status").className = status;
}

function showSystems() {
  const [names, isSeveral] = [runs.map((run) => run.state.system), runs.length > 1];
  document.body.classList.toggle("side-by-side", isSeveral);
  $("#latency").toggleAttribute("hidden", isSeveral);
  $("#latencies").hidden = $("#shown").hidden = !isSeveral;
  if ([...$("#shown").options].map((option) => option.value).join() !== names.join()) {
    $("#shown").replaceChildren(...names.map((name) => new Option(name)));
  }
  $("#system").textContent = `${names.join(" and ")}, seed ${runs[0].state.seed}`;
  const failed = runs.find((run) => run.state.failure)?.state;
  const whose = isSeveral ? ` of ${failed?.system}` : "";
  showBanner($("#failure"), failed && `The run${whose} has failed: ${failed.failure}`);
  showStatus((failed ?? runs[0].state).status);
}

function show() {
  showSystems();
  const shown = runs[$("#shown").selectedIndex];
  state = shown.state;
  $("#time").textContent = `${(state.virtual_time_us / 1e3).toFixed(1)} ms`;
  $("#speed").textContent = `${duration(state.speed * 1e6)}/s`;
  $("#audit").textContent = count(state.audit.reads_checked);
  $("#pause").textContent = state.status === "paused" ? "Resume" : "Pause";
  const [select, limit] = [$("#limit"), String(state.speed_limit ?? "")];
  if (![...select.options].some((option) => option.value === limit)) {
    select.add(new Option(`${duration(state.speed_limit * 1e6)}/s`, limit));
  }
  if (document.activeElement !== select) select.value = limit;

  copies($("#services"), $("#service"), state.services.length, prepareCard).forEach(showService);
  copies($("#machine"), $("#site"), state.stacks.length + 1).forEach(showSite);
  showFabric();
  showCharts(shown.history);
}

async function readRun(query) {
  const read = async (route) => (await ask(route + query)).json();
  const [state, history] = await Promise.all(["state", "history"].map(read));
  return { state, history };
}

async function readRuns() {
  const first = await readRun("");
  const rivals = (first.state.systems ?? []).slice(1);
  return [first, ...await Promise.all(rivals.map((name) => readRun(`?system=${encodeURIComponent(name)}`)))];
}

async function poll() {
  const answers = await readRuns().catch(() => null);
  setTimeout(poll, POLL_MS);
  if (!answers) return showStatus($("#login").hidden ? "unreachable" : "locked");
  runs = answers;
  show();
}

$("#shown").onchange = show;
$("#pause").onclick = () => send(state?.status === "paused" ? "resume" : "pause");
$("#limit").onchange = (event) => send("speed", { speed: event.target.value || null });
$("#save").onclick = async () => {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await ask(`scenario?system=${encodeURIComponent(state.system)}`)).blob());
  link.download = "replay.yaml";
  link.click();
};
$("#login").onsubmit = (event) => {
  event.preventDefault();
  token = new FormData(event.target).get("token").trim();
  sessionStorage.setItem("token", token);
};
poll();
