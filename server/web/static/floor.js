import { all, ask } from './api.js';
import { chipLink, html, number, table, time, word } from './dom.js';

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
    State: (run) => word(run.state, 'RUN_STATE_') + (run.error ? `: ${run.error}` : ''),
    Steps: (run) => number(run.reconfigurations),
    Priority: (run) => run.priority,
    Tester: (run) => (run.tester ? `${run.tester}, site ${run.site}` : ''),
    Queued: (run) => time(run.create_time),
  }, ifEmpty);

export async function floorPage() {
  const [testers, running, queued] = await Promise.all([
    all('testers'),
    ask('runs', { state: 'RUN_STATE_RUNNING', page_size: 300 }),
    ask('runs', { state: 'RUN_STATE_QUEUED', page_size: 20 }),
  ]);
  const more = (list) => list.next_page_token && html('p', { class: 'faint' }, 'There are more.');
  return [
    html('h1', {}, 'Floor'),
    html('h2', {}, 'Testers'),
    table(testers, {
      Tester: (tester) => tester.name,
      Fabrics: (tester) => tester.fabrics.join(', ') || 'all',
      'Sites at work': (tester) => `${tester.leases.length} of ${tester.sites}`,
      Chips: (tester) => tester.leases.map((lease) => chipLink(lease.chip)),
      'Last seen': (tester) => time(tester.seen_time),
    }, 'No tester has registered.'),
    html('h2', {}, 'Running'),
    runTable(running.runs, 'No run is under way.'),
    more(running),
    html('h2', {}, 'Queued'),
    runTable(queued.runs, 'No run waits.'),
    more(queued),
  ];
}
