import { all, ask } from './api.js';
import { defectMap } from './defect_map.js';
import { chipLink, html, link, nextPage, number, percent, table, time, word } from './dom.js';
import { runTable } from './floor.js';
import { timeline } from './timeline.js';

export async function chipsPage({ after = '', search = '' }) {
  const list = await ask('chips', { page_token: after, name_part: search });
  if (list.chips.length === 1 && list.chips[0].name === search) return chipPage({ name: search });
  return [
    html('h1', {}, search ? `Chips with “${search}” in their name` : 'Chips'),
    table(list.chips, {
      Chip: (chip) => chipLink(chip.name),
      Fabric: (chip) => chip.fabric,
      Registered: (chip) => time(chip.create_time),
    }, search ? 'There is none.' : 'There is no chip yet.'),
    nextPage(list, 'chips', { search }),
  ];
}

async function findDie(chip) {
  try {
    return await ask('die', { chip });
  } catch (failure) {
    if (failure.status === 404) return null;
    throw failure;
  }
}

const origin = (record) => word(record.origin, 'ORIGIN_');
const misreads = ({ tester_report: report }) =>
  (report ? `${report.misread_rate.toPrecision(2)}; escapes below ${report.escape_bound.toPrecision(2)}` : '');
const verdict = ({ verification: last }) =>
  (last ? `${last.verified ? 'works' : 'fails'}, ${origin(last)} in run ${last.run_id}` : 'not tried');
const warnings = (record) => [...record.warnings, record.outlier].filter(Boolean).join('; ');
const voidness = (record) => (record.void_reason ? `, void: ${record.void_reason}` : '');

const dieSection = ({ lot, die, results }) => [
  html('h2', {}, `Die (${die.x}, ${die.y}) of wafer `, link(die.wafer, 'wafer', { lot, name: die.wafer }),
    ' in lot ', link(lot, 'lot', { name: lot })),
  table(results, {
    Test: (result) => `${result.attempt}${voidness(result) || (result.superseded ? ', superseded' : '')}`,
    Bin: (result) => `${result.bin} ${result.bin_name}`,
    Usable: (result) => percent(result.test.usable, result.test.parts),
    Circuits: (result) => result.circuits.map((fit) => `${fit.circuit_name}: ${fit.reason || (fit.verified ? 'works' : 'maps')}`).join('; '),
    Origin: origin,
    Misreads: misreads,
    Warnings: warnings,
    Ended: (result) => time(result.end_time),
  }, 'It has no result yet.'),
];

const versionTable = (name, maps, shown) =>
  table(maps, {
    Version: (map) => (map === shown ? `${map.version}, shown` : link(map.version, 'chip', { name, version: map.version })),
    Origin: (map) => origin(map) + (voidness(map) || (map.set_aside ? ', set aside' : '')),
    Encoding: (map) => word(map.encoding, 'DEFECT_MAP_ENCODING_'),
    Usable: (map) => percent(map.usable, map.parts),
    Faults: (map) => Object.entries(map.faults).sort().map(([fault, count]) => `${number(count)} ${fault}`).join(', '),
    Misreads: misreads,
    Warnings: warnings,
    Added: (map) => time(map.create_time),
  }, 'The chip has not been tested.');

export async function chipPage({ name, version }) {
  const [{ fabric }, die, maps, mappings, runs] = await Promise.all([
    ask('fabric', { name }),
    findDie(name),
    all('defect_maps', { chip: name }),
    all('mappings', { chip: name }),
    all('runs', { chip: name }),
  ]);
  const shown = maps.find((map) => map.version === Number(version)) ?? maps.filter((map) => !map.set_aside).at(-1);
  const online = runs.filter((run) => run.online).at(-1);
  return [
    html('h1', {}, `Chip ${name}`),
    html('p', {}, `Fabric ${fabric.name}.`),
    die && dieSection(die),
    html('h2', {}, 'Defect map'),
    versionTable(name, maps, shown),
    shown && (await defectMap(shown, fabric)),
    html('h2', {}, 'Mappings'),
    table(mappings, {
      Mapping: (mapping) => (mapping.matrix ? mapping.id : html('a', { href: `mapping.svg?id=${mapping.id}` }, `${mapping.id}, picture`)),
      Circuit: (mapping) => mapping.circuit_name,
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
