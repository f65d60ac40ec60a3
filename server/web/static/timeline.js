// An online run: the committed cycles against all cycles spent, with its rollbacks and repairs.
import { html, legend, number, percent, svg, word } from './dom.js';
import { COLOURS } from './palette.js';

const PLOT = { left: 80, right: 780, top: 12, bottom: 210 };

export function timeline({ run: { online }, events }) {
  const elapsed = Math.max(Number(online.elapsed_cycles), 1);
  const highest = events.reduce((most, event) => Math.max(most, Number(event.cycle)), Number(online.safe_cycle) || 1);
  const x = (cycles) => PLOT.left + (cycles / elapsed) * (PLOT.right - PLOT.left);
  const y = (cycle) => PLOT.bottom - (cycle / highest) * (PLOT.bottom - PLOT.top);
  const label = (text, left, top, anchor) => svg('text', { x: left, y: top, 'text-anchor': anchor }, text);
  const of = (kind) => events.filter((event) => event.kind === `RUN_EVENT_KIND_${kind}`);

  const points = [[0, 0], ...events.map((event) => [event.elapsed_cycles, event.safe_cycle]), [elapsed, online.safe_cycle]];
  const rollback = (event) =>
    svg('path', { d: `M${x(event.elapsed_cycles)} ${PLOT.bottom}V${y(event.cycle)}`, stroke: COLOURS.orange },
      svg('title', {}, `rolled back from cycle ${number(event.cycle)} to ${number(event.safe_cycle)}`));
  const repair = (event) =>
    svg('circle', { cx: x(event.elapsed_cycles), cy: y(event.safe_cycle), r: 3.5, fill: COLOURS.ink },
      svg('title', {}, `block ${event.block}: ${word(event.repair, 'REPAIR_')}`));

  return [
    html('p', {}, `${number(online.safe_cycle)} cycles committed in ${number(online.epochs)} epochs: `,
      `${percent(online.safe_cycle, online.elapsed_cycles)} of the time.`),
    legend([
      [COLOURS.blue, 'committed cycles'],
      [COLOURS.orange, `rollbacks: ${number(online.rollbacks)}`],
      [COLOURS.ink, `repairs: ${number(online.repairs)}`],
    ]),
    svg('svg', { class: 'timeline', viewBox: '0 0 800 235', role: 'img', 'aria-label': 'Progress of the run' },
      svg('path', { d: `M${PLOT.left} ${PLOT.top}V${PLOT.bottom}H${PLOT.right}`, fill: 'none', stroke: '#888' }),
      label(number(highest), PLOT.left - 6, PLOT.top + 4, 'end'),
      label('0', PLOT.left - 6, PLOT.bottom + 12, 'end'),
      label(`${number(elapsed)} cycles spent`, PLOT.right, PLOT.bottom + 18, 'end'),
      of('ROLLBACK').map(rollback),
      svg('polyline', {
        points: points.map(([spent, safe]) => `${x(spent)},${y(safe)}`).join(' '),
        fill: 'none', stroke: COLOURS.blue, 'stroke-width': 2,
      }),
      of('REPAIR').map(repair)),
  ];
}
