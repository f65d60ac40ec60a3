import { all, ask } from './api.js';
import { address, html, legend, link, nextPage, number, percent, svg, table, time } from './dom.js';
import { COLOURS } from './palette.js';

const REJECT_BIN = 99;
const WAFERS_ON_A_PAGE = 50;

const binColour = (bin, place) => (bin === REJECT_BIN ? COLOURS.ink : COLOURS.bins[place % COLOURS.bins.length]);
const yieldText = ({ passed, tested, simulated }) =>
  (Number(tested) ? `${percent(passed, tested)} (${number(passed)} of ${number(tested)})` : 'not tested') +
  (Number(simulated) ? `, ${number(simulated)} simulated` : '');

const binLegend = (counts) =>
  legend([
    ...counts.bins.map(({ bin, name, dies }, place) => [binColour(bin, place), `${bin} ${name}: ${number(dies)}`]),
    [COLOURS.faint, `not tested: ${number(counts.dies - counts.tested)}${Number(counts.held) ? `, ${number(counts.held)} of them held` : ''}`],
  ]);

async function waferMap(lot, wafer) {
  const dies = await all('dies', { lot, wafer: wafer.name });
  const colours = new Map(wafer.counts.bins.map(({ bin }, place) => [bin, binColour(bin, place)]));
  const least = (of) => dies.reduce((value, die) => Math.min(value, of(die)), Infinity);
  const [left, top] = [least((die) => die.x), least((die) => die.y)];
  const viewBox = [left, top, 1 - least((die) => -die.x) - left, 1 - least((die) => -die.y) - top].join(' ');
  const square = ({ x, y, chip, result }) => {
    const grade = result ? `bin ${result.bin}, ${percent(result.test.usable, result.test.parts)} usable` : 'not tested';
    const fill = colours.get(result?.bin) ?? COLOURS.faint;
    const title = svg('title', {}, `${chip}: ${grade}${result?.origin === 'ORIGIN_SIMULATED' ? ', simulated' : ''}`,
      ...(result?.warnings ?? []).map((warning) => `; ${warning}`));
    const shape = svg('rect', { x, y, width: 0.9, height: 0.9, fill }, title);
    return svg('a', { href: address('chip', { name: chip }), tabindex: -1 }, shape);
  };
  return svg('svg', { viewBox, role: 'img', 'aria-label': `Bins of wafer ${wafer.name}` }, dies.map(square));
}

export async function lotsPage({ after = '' }) {
  const list = await ask('lots', { page_token: after });
  return [
    html('h1', {}, 'Lots'),
    table(list.lots, {
      Lot: (lot) => link(lot.name, 'lot', { name: lot.name }),
      Fabric: (lot) => lot.fabric,
      Wafers: (lot) => lot.wafers,
      Dies: (lot) => number(lot.counts.dies),
      Yield: (lot) => yieldText(lot.counts),
      Created: (lot) => time(lot.create_time),
    }, 'There is no lot yet.'),
    nextPage(list, 'lots'),
  ];
}

export async function lotPage({ name, after = '' }) {
  const { lot, testing, grading } = await ask('lot', { name });
  const list = await ask('wafers', { lot: name, page_size: WAFERS_ON_A_PAGE, page_token: after });
  const figure = async (wafer) => {
    const title = link(wafer.name, 'wafer', { lot: name, name: wafer.name });
    const caption = html('figcaption', {}, title, ` ${percent(wafer.counts.passed, wafer.counts.tested)}`);
    return html('figure', {}, await waferMap(name, wafer), caption);
  };
  const left = Number(testing) + Number(grading);
  return [
    html('h1', {}, `Lot ${lot.name}`),
    html('p', {}, `Fabric ${lot.fabric}, strategy ${lot.recipe.test.strategy}. Yield `,
      html('b', {}, yieldText(lot.counts)), left ? `. ${number(left)} to go. ` : '. ',
      link('Why is it so?', 'analysis', { name })),
    binLegend(lot.counts),
    html('div', { class: 'wafers' }, await Promise.all(list.wafers.map(figure))),
    nextPage(list, 'lot', { name }),
  ];
}

export async function waferPage({ lot, name }) {
  const wafer = (await all('wafers', { lot })).find((each) => each.name === name);
  if (!wafer) throw Object.assign(new Error('The lot has no such wafer.'), { status: 404 });
  return [
    html('h1', {}, `Wafer ${name} of lot `, link(lot, 'lot', { name: lot })),
    html('p', {}, 'Yield ', html('b', {}, yieldText(wafer.counts)), '. x rises to the right, and y downward. Click a die to see its chip.'),
    binLegend(wafer.counts),
    html('figure', { class: 'wafer' }, await waferMap(lot, wafer)),
  ];
}
