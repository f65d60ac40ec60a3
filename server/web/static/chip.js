import { all, ask, find } from './api.js';
import { defectMap } from './defect_map.js';
import { chipLink, html, insertionChoice, link, nextPage, number, percent, table, time, word } from './dom.js';
import { runTable } from './floor.js';
import { isImported, usableText } from './insertions.js';
import { timeline } from './timeline.js';

export async function chipsPage({ after = '', search = '' }) {
  const list = await ask('chips', { page_token: after, name_part: search });
  if (list.chips.length === 1 && list.chips[0].name === search) return chipPage({ name: search });
  const found = search && (await find('chip', { name: search }));
  if (found && found.chip.serials.includes(search)) return chipPage({ name: found.chip.name });
  return [
    html('h1', {}, search ? `Chips with “${search}” in their name` : 'Chips'),
    table(list.chips, {
      Chip: (chip) => chipLink(chip.name),
      'Serial numbers': (chip) => chip.serials.join(', '),
      Fabric: (chip) => chip.fabric,
      Registered: (chip) => time(chip.create_time),
    }, search ? 'There is none.' : 'There is no chip yet.'),
    nextPage(list, 'chips', { search }),
  ];
}

const origin = (record) => word(record.origin, 'ORIGIN_');
const misreads = ({ tester_report: report }) =>
  (report ? `${report.misread_rate.toPrecision(2)}; escapes below ${report.escape_bound.toPrecision(2)}` : '');
const verdict = ({ verification: last }) =>
  (last ? `${last.verified ? 'works' : 'fails'}, ${origin(last)} in run ${last.run_id}` : 'not tried');
const warnings = (record) => [...record.warnings, record.outlier].filter(Boolean).join('; ');
const voidness = (record) => (record.void_reason ? `, void: ${record.void_reason}` : '');

const holds = (mapping) => (mapping.holds ? 'yes' : html('b', {}, `no: ${mapping.why_not_holds}`));
const binText = (result) => `${result.bin} ${result.bin_name}`;

function outcome({ held, passed }) {
  if (held) return 'held';
  return passed ? 'passed' : 'failed';
}

// A die may fail as a whole although it has passed each of its insertions.
function whyFailed(result) {
  if (result.failed_insertion) return ` It failed in insertion ${result.failed_insertion}.`;
  if (result.passed || result.held) return '';
  if (result.outlier) return ` It is an outlier: ${result.outlier}.`;
  const unmet = result.circuits.filter((fit) => fit.reason);
  const details = unmet.map((fit) => ` ${fit.circuit_name}: ${fit.reason}.`).join('');
  if (unmet.some((fit) => fit.verified === false)) return ` A circuit failed when it was verified on the chip.${details}`;
  return ` It passed each insertion alone, but the merged map of all its evidence meets no bin’s rule.${details}`;
}

const finalBin = (result) =>
  html('p', {}, 'Final bin ', html('b', {}, binText(result)),
    result.test ? `, ${usableText(result)} usable` : '',
    `.${whyFailed(result)}`);

const insertionTable = (results) =>
  table(results, {
    Insertion: (result) => result.insertion,
    Result: (result) => outcome(result) + (isImported(result) ? ', imported' : ''),
    'Own bin': binText,
    Usable: usableText,
    Facts: (result) => Object.entries(result.meta).sort().map(([key, value]) => `${key}: ${value}`).join('; '),
  });

const dieSection = ({ lot, die, results }, closed) => [
  html('h2', {}, die.no_position ? 'Part without a position, of group ' : `Die (${die.x}, ${die.y}) of wafer `,
    link(die.wafer, 'wafer', { lot, name: die.wafer }), ' in lot ', link(lot, 'lot', { name: lot })),
  closed && html('p', { class: 'notice' }, 'The lot is closed. Later tests add runs and defect maps to this chip, but no results.'),
  die.result && finalBin(die.result),
  die.insertion_results.length > 0 && insertionTable(die.insertion_results),
  html('h2', {}, 'All results'),
  table(results, {
    Test: (result) => `${result.attempt}${voidness(result) || (result.superseded ? ', superseded' : '')}`,
    Insertion: (result) => result.insertion,
    Bin: binText,
    Usable: usableText,
    Circuits: (result) => result.circuits.map((fit) => `${fit.circuit_name}: ${fit.reason || (fit.verified ? 'works' : 'maps')}`).join('; '),
    Origin: (result) => (isImported(result) && result.origin === 'ORIGIN_SIMULATED' ? 'imported, simulated' : origin(result)),
    Misreads: misreads,
    Warnings: warnings,
    Ended: (result) => time(result.end_time),
  }, 'It has no result yet.'),
];

function standing(map) {
  if (map.rests_on_void) return ', rests on a void version';
  return map.set_aside ? ', set aside' : '';
}

const versionTable = (name, maps, shown) =>
  table(maps, {
    Version: (map) => (map === shown ? `${map.version}, shown` : link(map.version, 'chip', { name, version: map.version })),
    Origin: (map) => origin(map) + (voidness(map) || standing(map)),
    'Added by insertion': (map) => map.insertion,
    Merges: (map) => map.insertions.join(', '),
    Encoding: (map) => word(map.encoding, 'DEFECT_MAP_ENCODING_'),
    Usable: (map) => percent(map.usable, map.parts),
    Faults: (map) => Object.entries(map.faults).sort().map(([fault, count]) => `${number(count)} ${fault}`).join(', '),
    Misreads: misreads,
    Warnings: warnings,
    Added: (map) => time(map.create_time),
  }, 'The chip has not been tested.');

export async function chipPage({ name: nameOrSerial, version = '', insertion = '' }) {
  const { chip: { name, serials } } = await ask('chip', { name: nameOrSerial });
  const [{ fabric }, die, maps, mappings, runs] = await Promise.all([
    ask('fabric', { name }),
    find('die', { chip: name }),
    all('defect_maps', { chip: name }),
    all('mappings', { chip: name }),
    all('runs', { chip: name }),
  ]);
  const shown = maps.find((map) => map.version === Number(version)) ?? maps.filter((map) => !map.set_aside).at(-1);
  const closed = die && (await ask('lot', { name: die.lot })).lot.close_time;
  const online = runs.filter((run) => run.online).at(-1);
  return [
    html('h1', {}, `Chip ${name}`),
    html('p', {}, `Fabric ${fabric.name}.`, serials.length ? ` Serial number${serials.length > 1 ? 's' : ''} ${serials.join(', ')}.` : ''),
    die && dieSection(die, closed),
    html('h2', {}, 'Defect map'),
    versionTable(name, maps, shown),
    shown?.insertions.length > 1 && insertionChoice(shown.insertions, insertion, 'merged map', 'chip', { name, version }),
    insertion && shown?.insertions.length > shown?.evidence_versions.length
      ? html('p', { class: 'notice' }, 'An imported file had only the merged map of its insertions, so each of them shows that map.') : null,
    shown && (await defectMap(shown, insertion, fabric)),
    html('h2', {}, 'Mappings'),
    table(mappings, {
      Mapping: (mapping) => (mapping.matrix || mapping.network ? mapping.id : html('a', { href: `mapping.svg?id=${mapping.id}` }, `${mapping.id}, picture`)),
      Circuit: (mapping) => mapping.circuit_name,
      Holds: holds,
      Blocks: (mapping) => number(mapping.blocks_used),
      'Defect map': (mapping) => mapping.spec.defect_map_version || 'none',
      Origin: origin,
      'On the chip': verdict,
      Warnings: warnings,
      Added: (mapping) => time(mapping.create_time),
    }, 'No circuit has been mapped.'),
    online && [html('h2', {}, `Online run ${online.id}`), ...timeline(await ask('timeline', { run_id: online.id }))],
    html('h2', {}, 'Runs'),
    runTable(runs, 'There is no run.'),
  ];
}
