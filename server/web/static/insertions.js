// What the pages of a lot say of its insertions. An empty `insertion` stands for the final results.
import { html, insertionChoice, link, number, percent, table, time } from './dom.js';

export const yieldText = ({ passed, tested, simulated }) =>
  (Number(tested) ? `${percent(passed, tested)} (${number(passed)} of ${number(tested)})` : 'not tested') +
  (Number(simulated) ? `, ${number(simulated)} simulated` : '');

// Another tester's verdict has no run, no usable share and no defect map.
export const isImported = (result) => Number(result.run_id) === 0;
export const usableText = ({ test }) => (test ? percent(test.usable, test.parts) : '–');

const hasOnlyDefault = (lot) => lot.insertions.every(({ name }) => name === 'default');

export function insertionNamed(lot, insertion) {
  const found = lot.insertions.find(({ name }) => name === insertion);
  if (found) return found;
  const names = lot.insertions.map(({ name }) => name).join(', ') || 'none yet';
  throw Object.assign(new Error(`The lot has no insertion “${insertion}”; it has ${names}.`), { status: 404 });
}

export const lotChoice = (lot, insertion, page, query) =>
  (hasOnlyDefault(lot) ? null : insertionChoice(lot.insertions.map(({ name }) => name), insertion, 'final results', page, query));

function recipeText({ imported, recipe }) {
  if (imported) return 'imported from another tester';
  return recipe ? `its own, strategy ${recipe.test.strategy}` : 'the lot’s';
}

export const insertionSection = (lot) =>
  (hasOnlyDefault(lot) ? null : [
    html('h2', {}, 'Insertions'),
    table(lot.insertions, {
      Insertion: ({ name }) => link(name, 'lot', { name: lot.name, insertion: name }),
      'Own yield': ({ counts }) => yieldText(counts),
      Held: ({ counts }) => number(counts.held),
      'Changed bins': (each) => number(each.changed_bins),
      Recipe: recipeText,
    }),
  ]);

// What a reader must know before relying on these counts.
export function notices(lot, counts) {
  const texts = [
    lot.close_time && `The lot was closed at ${time(lot.close_time)}. Later tests of its dies do not change these results.`,
    Number(counts.outdated) && `Dies that still have the grade of an earlier recipe: ${number(counts.outdated)}. Run nanoate lot regrade again if it was interrupted.`,
  ];
  return texts.filter(Boolean).map((text) => html('p', { class: 'notice' }, text));
}
