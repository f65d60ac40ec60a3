// Shows the page that the address names, and keeps it fresh.
import { analysisPage } from './analysis.js';
import { chipPage, chipsPage } from './chip.js';
import { address } from './dom.js';
import { floorPage } from './floor.js';
import { lotPage, lotsPage, waferPage } from './lot.js';

// Each with the seconds between two refreshes. A chip has none, so that its map stays zoomed.
const PAGES = new Map([
  ['floor', [floorPage, 2]],
  ['lots', [lotsPage, 5]],
  ['lot', [lotPage, 10]],
  ['wafer', [waferPage, 5]],
  ['analysis', [analysisPage, 0]],
  ['chips', [chipsPage, 0]],
  ['chip', [chipPage, 0]],
]);

const main = document.querySelector('main');
const error = document.querySelector('#error');
let turn = 0;

async function show(isNew) {
  const mine = ++turn;
  const [name, query] = location.hash.slice(1).split('?');
  const [build, seconds] = PAGES.get(name) ?? PAGES.get('floor');
  try {
    const parts = await build(Object.fromEntries(new URLSearchParams(query)));
    if (mine !== turn) return;
    main.replaceChildren(...parts.flat().filter(Boolean));
    document.title = `${main.querySelector('h1').textContent} – nanoate`;
    error.hidden = true;
  } catch (failure) {
    if (mine !== turn) return;
    if (isNew) main.replaceChildren();
    error.textContent = failure.status ? failure.message : `No answer from the server (${failure.message}).`;
    error.hidden = false;
  }
  const refresh = () => {
    if (mine !== turn) return;
    if (document.hidden) setTimeout(refresh, 1000);
    else show(false);
  };
  if (seconds) setTimeout(refresh, 1000 * seconds);
}

document.querySelector('#find').addEventListener('submit', (event) => {
  event.preventDefault();
  location.hash = address('chips', { search: event.target.elements.chip.value });
});
window.addEventListener('hashchange', () => show(true));
show(true);
