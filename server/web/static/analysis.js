// Why a lot's yield is what it is. The server draws the charts, as it does for the report.
import { ask, get } from './api.js';
import { address, html, link, number, percent, table, word } from './dom.js';
import { lotChoice } from './insertions.js';

const picture = (svg) => html('img', { src: `data:image/svg+xml,${encodeURIComponent(svg)}`, alt: svg.match(/class='title'>([^<]*)/)[1] });

// Imported results have no usable share.
const usable = (point) => (Number(point.with_usable) ? percent(point.mean_usable, 1) : '–');

function splitForm(name, insertion, by) {
  const key = html('input', { value: by, placeholder: 'temperature', 'aria-label': 'Key to split the yield by' });
  const onsubmit = (event) => {
    event.preventDefault();
    location.hash = address('analysis', { name, insertion, by: key.value.trim() });
  };
  return html('form', { class: 'choice', onsubmit }, 'Split the yield by', key, html('button', {}, 'Split'));
}

const groupSection = (by, groups) => [
  html('h2', {}, `Yield by ${by}`),
  table(groups, {
    Value: (point) => point.group || html('span', { class: 'faint' }, 'not recorded'),
    Results: (point) => number(point.tested),
    Passed: (point) => number(point.passed),
    Yield: (point) => percent(point.passed, point.tested),
    Usable: usable,
  }),
];

export async function analysisPage({ name, insertion = '', by = '' }) {
  const [{ lot }, { analysis, charts }] = await Promise.all([
    ask('lot', { name }),
    get('analysis', { lot: name, insertion, by }).then((response) => response.json()),
  ]);
  const { total = {}, retests } = analysis;
  const agreement = Number(retests) ? `${number(retests)} retests, of which ${percent(analysis.retests_same_bin, retests)} gave the same bin.` : 'No retests.';
  return [
    html('h1', {}, 'Yield of lot ', link(name, 'lot', { name, insertion }), insertion && ` in insertion ${insertion}`),
    lotChoice(lot, insertion, 'analysis', { name }),
    html('p', {}, `First pass ${percent(total.first_passed, total.tested)}, final ${percent(total.passed, total.tested)}. ${agreement}`),
    analysis.warnings.map((warning) => html('p', { class: 'faint' }, warning)),
    splitForm(name, insertion, by),
    by && groupSection(by, analysis.groups),
    html('h2', {}, 'Alarms'),
    table(analysis.alarms, {
      Kind: (alarm) => word(alarm.kind, 'ALARM_KIND_'),
      Evidence: (alarm) => alarm.evidence,
    }, 'None.'),
    html('div', { class: 'charts' }, charts.map(picture)),
    html('h2', {}, 'Testers'),
    table(analysis.sites, {
      ...(analysis.sites.some((site) => site.insertion) && { Insertion: (site) => site.insertion }),
      Tester: (site) => site.tester,
      Site: (site) => site.site,
      Tests: (site) => number(site.tested),
      Yield: (site) => percent(site.passed, site.tested),
      Usable: usable,
      'Misread rate': (site) => (Number(site.with_usable) ? site.misread_rate.toPrecision(2) : '–'),
    }, 'No die has a result.'),
  ];
}
