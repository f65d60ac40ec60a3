import { all, ask } from './api.js';
import { html, link, nextPage, number, percent, table, time } from './dom.js';
import { insertionNamed, insertionSection, lotChoice, notices, yieldText } from './insertions.js';
import { binLegend, partsSection, waferMap } from './wafer_map.js';

const WAFERS_ON_A_PAGE = 50;

const yieldTitle = (insertion) => (insertion ? `Yield in insertion ${insertion} ` : 'Yield ');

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
      Insertions: (lot) => lot.insertions.map(({ name }) => name).join(', '),
      Created: (lot) => time(lot.create_time),
      Closed: (lot) => time(lot.close_time),
    }, 'There is no lot yet.'),
    nextPage(list, 'lots'),
  ];
}

export async function lotPage({ name, insertion = '', after = '' }) {
  const { lot, testing, grading } = await ask('lot', { name });
  const { counts } = insertion ? insertionNamed(lot, insertion) : lot;
  const list = await ask('wafers', { lot: name, insertion, page_size: WAFERS_ON_A_PAGE, page_token: after });
  const figure = async (wafer) => {
    const dies = await all('dies', { lot: name, wafer: wafer.name });
    const parts = dies.filter((die) => die.no_position).length;
    const title = link(wafer.name, 'wafer', { lot: name, name: wafer.name, insertion });
    const caption = html('figcaption', {}, title, ` ${percent(wafer.counts.passed, wafer.counts.tested)}`,
      parts ? `, ${number(parts)} without a position` : '');
    return html('figure', {}, waferMap(wafer.name, dies, insertion, counts), caption);
  };
  const left = Number(testing) + Number(grading);
  const recipe = lot.awaits_recipe ? 'no recipe yet' : `strategy ${lot.recipe.test.strategy}`;
  const facts = Object.entries(lot.meta).sort().map(([key, value]) => `${key}: ${value}`).join('; ');
  return [
    html('h1', {}, `Lot ${lot.name}`),
    notices(lot, counts),
    html('p', {}, `Fabric ${lot.fabric}, ${recipe}. `, yieldTitle(insertion),
      html('b', {}, yieldText(counts)), left ? `. ${number(left)} to go. ` : '. ',
      link('Why is it so?', 'analysis', { name, insertion })),
    facts && html('p', { class: 'faint' }, facts),
    insertionSection(lot),
    lotChoice(lot, insertion, 'lot', { name }),
    binLegend(lot, insertion, counts),
    html('div', { class: 'wafers' }, await Promise.all(list.wafers.map(figure))),
    nextPage(list, 'lot', { name, insertion }),
  ];
}

export async function waferPage({ lot: lotName, name, insertion = '' }) {
  const [{ lot }, wafers, dies] = await Promise.all([
    ask('lot', { name: lotName }),
    all('wafers', { lot: lotName, insertion }),
    all('dies', { lot: lotName, wafer: name }),
  ]);
  const wafer = wafers.find((each) => each.name === name);
  if (!wafer) throw Object.assign(new Error('The lot has no such wafer.'), { status: 404 });
  const map = waferMap(name, dies, insertion, wafer.counts);
  const parts = dies.filter((die) => die.no_position);
  return [
    html('h1', {}, `${map ? 'Wafer' : 'Group'} ${name} of lot `, link(lotName, 'lot', { name: lotName, insertion })),
    notices(lot, wafer.counts),
    html('p', {}, yieldTitle(insertion), html('b', {}, yieldText(wafer.counts)),
      map ? '. x rises to the right, and y downward. Click a die to see its chip.' : '.'),
    lotChoice(lot, insertion, 'wafer', { lot: lotName, name }),
    binLegend(lot, insertion, wafer.counts),
    map && html('figure', { class: 'wafer' }, map),
    parts.length > 0 && partsSection(parts, insertion),
  ];
}
