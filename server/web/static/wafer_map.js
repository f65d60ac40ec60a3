// A wafer's dies in the colours of their bins. An empty `insertion` stands for the final results.
import { address, chipLink, html, legend, number, svg, table } from './dom.js';
import { insertionNamed, isImported, usableText } from './insertions.js';
import { COLOURS } from './palette.js';

// The bins of rejects, and of dies that have passed imported insertions only. No recipe lists them.
const BINS_WITHOUT_RULE = [99, 100];

// Another tester may give any number to any bin, so only `passed` tells whether it is a good one.
function binColour(counts, { bin, passed }) {
  if (!passed) return COLOURS.ink;
  const place = counts.bins.findIndex((each) => each.bin === bin && each.passed);
  return COLOURS.bins[(place < 0 ? counts.bins.length : place) % COLOURS.bins.length];
}

export function binLegend(lot, insertion, counts) {
  const own = insertion ? insertionNamed(lot, insertion) : null;
  const recipes = own ? [own.recipe ?? lot.recipe] : [lot, ...lot.insertions].map(({ recipe }) => recipe);
  const known = [...BINS_WITHOUT_RULE, ...recipes.flatMap((recipe) => recipe?.bins ?? []).map(({ bin }) => bin)];
  const remark = ({ bin }) => (own?.imported || known.includes(bin) ? '' : ' (not in the recipe)');
  return legend([
    ...counts.bins.map((each) => [binColour(counts, each), `${each.bin} ${each.name}${remark(each)}: ${number(each.dies)}`]),
    [COLOURS.faint, `not tested: ${number(counts.dies - counts.tested)}${Number(counts.held) ? `, ${number(counts.held)} of them held` : ''}`],
  ]);
}

const resultIn = (die, insertion) =>
  (insertion ? die.insertion_results.find((result) => result.insertion === insertion) : die.result);

function gradeText(result) {
  if (!result) return 'not tested';
  return [
    `bin ${result.bin}`,
    result.test && `${usableText(result)} usable`,
    result.failed_insertion && `failed in ${result.failed_insertion}`,
    isImported(result) && 'imported',
    result.origin === 'ORIGIN_SIMULATED' && 'simulated',
  ].filter(Boolean).join(', ');
}

// `counts` are those of the page's legend, which decide the colours. Null if no die has a position.
export function waferMap(name, allDies, insertion, counts) {
  const dies = allDies.filter((die) => !die.no_position);
  if (dies.length === 0) return null;
  const least = (of) => dies.reduce((value, die) => Math.min(value, of(die)), Infinity);
  const [left, top] = [least((die) => die.x), least((die) => die.y)];
  const viewBox = [left, top, 1 - least((die) => -die.x) - left, 1 - least((die) => -die.y) - top].join(' ');
  const square = (die) => {
    const result = resultIn(die, insertion);
    const fill = result && !result.held ? binColour(counts, result) : COLOURS.faint;
    const title = svg('title', {}, `${die.chip}: ${gradeText(result)}`, (result?.warnings ?? []).map((warning) => `; ${warning}`));
    const shape = svg('rect', { x: die.x, y: die.y, width: 0.9, height: 0.9, fill }, title);
    return svg('a', { href: address('chip', { name: die.chip }), tabindex: -1 }, shape);
  };
  return svg('svg', { viewBox, role: 'img', 'aria-label': `Bins of wafer ${name}` }, dies.map(square));
}

export const partsSection = (parts, insertion) => [
  html('h2', {}, 'Parts without a position'),
  table(parts, {
    Chip: (part) => chipLink(part.chip),
    'Serial number': (part) => part.serial,
    Result: (part) => gradeText(resultIn(part, insertion)),
  }),
];
