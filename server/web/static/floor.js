import { all, ask } from './api.js';
import { chipLink, html, link, number, table, time, word } from './dom.js';

function kind({ spec }) {
  if (spec.test) return `test, ${spec.test.strategy}`;
  if (spec.verify) return spec.verify.repair ? 'verify and repair' : 'verify';
  return spec.configure ? `configure, ${spec.configure.search}` : 'online';
}

export const runTable = (runs, ifEmpty) =>
  table(runs, {
    Run: (run) => run.id,
    Chip: (run) => chipLink(run.chip),
    Kind: kind,
    Insertion: (run) => run.spec.insertion,
    State: (run) => word(run.state, 'RUN_STATE_') + (run.error ? `: ${run.error}` : ''),
    Steps: (run) => number(run.reconfigurations),
    Priority: (run) => run.priority,
    Tester: (run) => (run.tester ? `${run.tester}, site ${run.site}` : ''),
    Queued: (run) => time(run.create_time),
  }, ifEmpty);

const GONE_AFTER_MS = 10 * 60 * 1000;
const RESULTS_OF_SITE = 5;
let goneAreShown = false; // Outlasts the page's refreshes.

// A simulator's testers end with its command.
const isHere = (tester) =>
  tester.leases.length > 0 || Date.now() - new Date(tester.seen_time) < (tester.simulated ? 5000 : GONE_AFTER_MS);

function siteTable(testers, runs, results) {
  const sites = testers.flatMap((tester) =>
    Array.from({ length: tester.sites }, (_, site) => ({ tester, site, lease: tester.leases.find((lease) => lease.site === site) })));
  const progress = ({ lease }) => {
    const run = runs.find(({ id }) => id === lease?.run_id);
    if (!run) return lease ? 'starting' : 'idle';
    if (!run.online) return `${kind(run)}: step ${number(Number(run.reconfigurations) + 1)}`;
    return `online: cycle ${number(run.online.safe_cycle)} of ${number(run.spec.online.cycles)}`;
  };
  const latest = ({ tester, site }) =>
    results.filter((result) => result.tester === tester.name && result.site === site).slice(0, RESULTS_OF_SITE)
      .map((result) => link(result.bin_name, 'chip', { name: result.chip }));
  return table(sites, {
    Tester: ({ tester }) => tester.name,
    Site: ({ site }) => site,
    Chip: ({ lease }) => (lease ? chipLink(lease.chip) : ''),
    Progress: progress,
    'Latest results, newest first': latest,
  }, 'No site is at work.');
}

const testerTable = (testers, ifEmpty) =>
  table(testers, {
    Tester: (tester) => tester.name,
    Fabrics: (tester) => tester.fabrics.join(', ') || 'all',
    'Sites at work': (tester) => `${tester.leases.length} of ${tester.sites}`,
    'Last seen': (tester) => time(tester.seen_time),
  }, ifEmpty);

const foldedAway = (testers) =>
  html('details', { ...(goneAreShown && { open: '' }), ontoggle: (event) => { goneAreShown = event.target.open; } },
    html('summary', {}, `${number(testers.length)} not seen lately`), testerTable(testers));

export async function floorPage() {
  const [testers, running, queued, { results }] = await Promise.all([
    all('testers'),
    ask('runs', { state: 'RUN_STATE_RUNNING', page_size: 300 }),
    ask('runs', { state: 'RUN_STATE_QUEUED', page_size: 20 }),
    ask('latest_results'),
  ]);
  const here = testers.filter(isHere);
  const gone = testers.filter((tester) => !here.includes(tester));
  const more = (list) => list.next_page_token && html('p', { class: 'faint' }, 'There are more.');
  return [
    html('h1', {}, 'Floor'),
    html('h2', {}, 'Sites'),
    siteTable(here, running.runs, results),
    html('h2', {}, 'Testers'),
    testerTable(here, gone.length ? 'None is here now.' : 'No tester has registered.'),
    gone.length > 0 && foldedAway(gone),
    html('h2', {}, 'Running'),
    runTable(running.runs, 'No run is under way.'),
    more(running),
    html('h2', {}, 'Queued'),
    runTable(queued.runs, 'No run waits.'),
    more(queued),
  ];
}
