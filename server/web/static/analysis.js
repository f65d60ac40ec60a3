// Why a lot's yield is what it is. The server draws the charts, as it does for the report.
import { get } from './api.js';
import { html, link, number, percent, table, word } from './dom.js';

const picture = (svg) => html('img', { src: `data:image/svg+xml,${encodeURIComponent(svg)}`, alt: svg.match(/class='title'>([^<]*)/)[1] });

export async function analysisPage({ name }) {
  const { analysis, charts } = await (await get('analysis', { lot: name })).json();
  const { total = {}, retests } = analysis;
  const agreement = Number(retests) ? `${number(retests)} retests, of which ${percent(analysis.retests_same_bin, retests)} gave the same bin.` : 'No retests.';
  return [
    html('h1', {}, 'Yield of lot ', link(name, 'lot', { name })),
    html('p', {}, `First pass ${percent(total.first_passed, total.tested)}, final ${percent(total.passed, total.tested)}. ${agreement}`),
    analysis.warnings.map((warning) => html('p', { class: 'faint' }, warning)),
    html('h2', {}, 'Alarms'),
    table(analysis.alarms, {
      Kind: (alarm) => word(alarm.kind, 'ALARM_KIND_'),
      Evidence: (alarm) => alarm.evidence,
    }, 'None.'),
    html('div', { class: 'charts' }, charts.map(picture)),
    html('h2', {}, 'Testers'),
    table(analysis.sites, {
      Tester: (site) => site.tester,
      Site: (site) => site.site,
      Tests: (site) => number(site.tested),
      Yield: (site) => percent(site.passed, site.tested),
      Usable: (site) => percent(site.mean_usable, 1),
      'Misread rate': (site) => site.misread_rate.toPrecision(2),
    }, 'No die has a result.'),
  ];
}
