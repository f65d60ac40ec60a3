// Builds elements. Text only ever becomes a text node, so no name can turn into markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith('on')) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value);
  }
  for (const child of children.flat(2)) {
    if (child !== null && child !== undefined) element.append(child);
  }
  return element;
}

export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

export const address = (page, query) => `#${page}?${new URLSearchParams(query)}`;
export const link = (text, page, query) => html('a', { href: address(page, query) }, text);
export const chipLink = (name) => link(name, 'chip', { name });

// `columns` gives, under each heading, the function that makes an entry's cell.
export function table(entries, columns, ifEmpty) {
  if (entries.length === 0) return html('p', { class: 'faint' }, ifEmpty);
  const row = (entry) => html('tr', {}, Object.values(columns).map((cell) => html('td', {}, cell(entry))));
  const headings = Object.keys(columns).map((heading) => html('th', {}, heading));
  return html('div', { class: 'table' }, html('table', {}, html('tr', {}, headings), entries.map(row)));
}

// `entries` are pairs of a colour and its meaning.
export function legend(entries) {
  const swatch = (colour) =>
    svg('svg', { class: 'swatch', viewBox: '0 0 1 1' }, svg('rect', { width: 1, height: 1, fill: colour }));
  return html('div', { class: 'legend' }, entries.map(([colour, text]) => html('span', {}, swatch(colour), text)));
}

// Links to the same page for each of the insertions, and first for all of them together.
export function insertionChoice(names, chosen, together, page, query) {
  const option = (insertion, text) =>
    (insertion === chosen ? html('b', { 'aria-current': 'true' }, text) : link(text, page, { ...query, insertion }));
  return html('div', { class: 'choice' }, 'Show:', option('', together), names.map((name) => option(name, name)));
}

export const nextPage = (list, page, query = {}) =>
  list.next_page_token ? html('p', {}, link('Next page', page, { ...query, after: list.next_page_token })) : null;

export const number = (value) => Number(value).toLocaleString('en');
export const percent = (part, whole) => (Number(whole) ? `${((100 * part) / whole).toFixed(1)}%` : '–');
export const time = (stamp) => (stamp ? new Date(stamp).toLocaleString('sv') : '');
export const word = (name, prefix) => name.slice(prefix.length).toLowerCase().replaceAll('_', ' ');
