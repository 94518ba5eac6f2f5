// The headline figures, the spectrum, the loss budget and the warnings.

import { make, part, styled, update } from "./dom.js";
import { engineering } from "./format.js";

/** The spectrum's depth in decibels, at the least and at the most, and its height in pixels. */
const [SHALLOWEST, DEEPEST, HEIGHT] = [60, 100, 110];
const MOST_LABELLED = 14;

/**
 * Each with its name, its value and a remark.
 * @param {Solved} solved
 */
function headlines({ report: { power, frequency, analysis, stability }, view: { waves, load } }) {
  const [voltage, current] = waves.traces.map((trace) => trace.peak);
  const origin = analysis === "oscillation" ? "self-oscillating" : "";
  return [
    ["Output", engineering(power.output, "W"), load?.split(", ")[0] ?? "no load"],
    ["Efficiency", engineering(power.efficiency, "%"), ""],
    ["Input", engineering(power.input, "W"), ""],
    ["Peak voltage", engineering(voltage, "V"), `across ${waves.element}`],
    ["Peak current", current === null ? "impulse" : engineering(current, "A"), `in ${waves.element}`],
    ["Frequency", engineering(frequency, "Hz"), stability.stable ? origin : "UNSTABLE"],
  ];
}

/** @param {Solved} solved */
function spectrum({ report, view }) {
  const { unit, has_carrier, levels } = view.spectrum;
  const present = levels.filter((level) => level !== null);
  const top = Math.max(...present);
  const depth = Math.min(
    DEEPEST,
    Math.max(SHALLOWEST, 20 * Math.ceil((top - Math.min(...present) + 5) / 20)),
  );
  const bars = levels.map((level, at) => {
    const share = level === null ? 0 : Math.max(0, 1 + (level - top) / depth);
    const label = level !== null && share > 0 ? String(Math.round(level)).replace("-", "−") : "";
    const bar = styled(make("i"), { height: `${share * HEIGHT}px` });
    const title = `${engineering((at + 1) * report.frequency, "Hz")}: ${engineering(level, unit, 3)}`;
    return make("li", { title }, make("span", {}, label), bar, make("b", {}, String(at + 1)));
  });
  update(part("spectrum"), ...bars);
  part("spectrum").classList.toggle("crowded", bars.length > MOST_LABELLED);
  const distortion = `THD ${engineering(report.thd, "%")} over all frequencies`;
  const remark = has_carrier ? distortion : view.load?.split(", ")[1];
  update(part("spectrum-note"), bars.length ? `${unit} by harmonic; ${remark}` : "no load");
}

/** @param {Solved} solved */
function losses({ view }) {
  const largest = Math.max(...view.losses.map((loss) => loss.power));
  const bar = (/** @type {number} */ power) =>
    styled(make("i"), { width: `${(100 * Math.max(0, power)) / largest}%` });
  const rows = view.losses.map(({ name, power, switching }) => {
    const bars = make("div", {}, bar(power - switching), bar(Math.min(power, switching)));
    return make(
      "li",
      {},
      make("b", { title: name }, name),
      bars,
      make("span", {}, engineering(power, "W", 3)),
    );
  });
  update(part("losses"), ...rows);
  const total = engineering(
    view.losses.reduce((sum, loss) => sum + loss.power, 0),
    "W",
  );
  const key = view.losses.some((loss) => loss.switching > 0.01 * largest) ? "; grey is switching" : "";
  update(part("losses-note"), rows.length ? `${total} in all${key}` : "none");
}

/**
 * @param {Solved} solved
 * @param {Solved} [held]
 */
export function showFigures(solved, held) {
  const before = held && headlines(held);
  const cells = headlines(solved).map(([name, value, remark], at) => {
    const small = make(
      "small",
      {},
      before && solved.report.stability.stable ? `held ${before[at][1]}` : remark,
    );
    return make("div", {}, make("dt", {}, name), make("dd", {}, make("span", {}, value), small));
  });
  update(part("figures"), ...cells);
  spectrum(solved);
  losses(solved);
  const { warnings } = solved.report;
  part("warnings").hidden = warnings.length === 0;
  update(part("warnings"), ...warnings.map((warning) => make("li", {}, `Warning: ${warning}`)));
}
