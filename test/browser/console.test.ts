import { describe, expect, test } from 'vitest';
import { expectAccessible, press, stateIs, tileTexts, useBrowser } from '../support/browser.js';
import { COMMANDS, startTeam, tokenOf } from '../support/console.js';
import { deadHost, fakeHost } from '../support/fleet.js';
import { until } from '../support/programs.js';

const open = useBrowser();
const PHONE = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true };

const tilesAre = (page, texts) => expect.poll(() => tileTexts(page), { timeout: 20_000 }).toEqual(texts);

async function choose(page, command, hosts) {
  await page.getByRole('link', { name: 'Run', exact: true }).click();
  await page.getByRole('radio', { name: new RegExp(`^${command} `) }).check();
  await page.getByLabel('Hosts', { exact: true }).fill(hosts);
}

async function confirm(page, opener, action) {
  await press(page, opener);
  await page.getByRole('dialog').waitFor();
  await expectAccessible(page);
  await press(page.getByRole('dialog'), action);
}

test('a user logs in, sees the fleet, and logs out', async () => {
  const site = await startTeam({ others: [await deadHost()] });
  const page = await open(site);
  await page.getByLabel('Token').fill('wrong');
  await press(page, 'Log in');
  await page.getByText('This token is not known').waitFor();
  await expectAccessible(page);

  await page.getByLabel('Token').fill(tokenOf('oncall'));
  await page.keyboard.press('Enter');

  await page.getByRole('table', { name: 'Hosts that need attention' }).getByText('no answer').waitFor();
  expect(await page.getByRole('table', { name: '@web' }).getByRole('rowheader').allTextContents()).toEqual(
    site.tag.web,
  );
  await expectAccessible(page);
  await press(page, 'Log out');
  await page.getByLabel('Token').waitFor();
  await page.reload();
  await page.getByLabel('Token').waitFor();
});

test("a link's token leaves the address, and the session outlasts a reload", async () => {
  const site = await startTeam({ count: 1 });
  const page = await open(site, 'oncall', { path: '/jobs' });

  await page.reload();

  await page.getByText('There are no jobs yet').waitFor();
  expect(page.url()).toBe(`${site.url}/jobs`);
  await expectAccessible(page);
});

test('a command runs, and its answers are grouped with their differences', async () => {
  const site = await startTeam();
  for (const [index, text] of ['a\nb\n', 'a\nb\n', 'a\nc\n'].entries()) site.hosts[index].set('text', text);
  const page = await open(site, 'oncall');
  await choose(page, 'show', '@web');
  await press(page, /^@db/);

  await press(page, 'Run on 3 hosts');

  await stateIs(page, 'succeeded');
  await page.getByText('2 different results').waitFor();
  expect(await page.locator('.diff').allTextContents()).toEqual(['  a', '- b', '+ c']);
  expect(await page.locator('.command-line code').textContent()).toMatch(/^foca-multi .* -b show$/);
  await expectAccessible(page);
});

test('wrong input is shown at its field, and nothing is sent', async () => {
  const site = await startTeam();
  const page = await open(site, 'oncall');
  const faultAt = async (label) => {
    const field = page.getByLabel(label, { exact: true }).and(page.locator('[aria-invalid=true]'));
    return page.locator(`[id="${await field.getAttribute('aria-describedby')}"]`).textContent();
  };
  await choose(page, 'greet', '@wbe');
  await page.getByLabel('name', { exact: true }).fill('Ann');

  expect(await faultAt('name')).toContain('does not match');
  expect(await faultAt('Hosts')).toContain('did you mean "web"?');
  await press(page, 'Review the plan');
  await expectAccessible(page);
  expect([await page.getByRole('dialog').count(), (await site.as('oncall').get('/jobs')).jobs]).toEqual([0, []]);
});

test('a rollout is watched to its failure, and retried', async () => {
  const site = await startTeam();
  site.hosts[1].set('hold');
  site.hosts[1].set('broken');
  const page = await open(site, 'oncall');
  await choose(page, 'deploy', '@*');
  await page.getByLabel('Before').fill('drain');
  await confirm(page, 'Review the plan', 'Run on 3 hosts');
  await tilesAre(page, ['ok', 'running', 'waiting']);
  await expectAccessible(page);

  site.hosts[1].clear('hold');
  await stateIs(page, 'failed');
  await tilesAre(page, ['ok', 'failed', 'not run']);
  await page.getByText('exit code 1').waitFor();
  await expectAccessible(page);
  site.hosts[1].clear('broken');
  await confirm(page, 'Retry the failed', 'Retry');

  await stateIs(page, 'succeeded');
  expect(site.runs().map((runs) => runs.join())).toEqual(['drain,deploy', 'drain,deploy,deploy', 'drain,deploy']);
});

test("a job that another job's failed host has held goes on when the policy is overridden", async () => {
  const site = await startTeam({
    args: ['--policy', 'policy.yaml'],
    files: { 'policy.yaml': 'constraint: { $web: 1 }' },
  });
  const [web1, web2] = site.hosts;
  web1.set('broken');
  await site.as('oncall').run({ hosts: web1.host, command: 'deploy' });
  const { id } = await site.as('oncall').run({ hosts: web2.host, command: 'deploy' });
  const page = await open(site, 'oncall', { path: `/jobs/${id}` });

  await press(page, 'Resume');
  await page.getByLabel('Override the policy').check();
  await expectAccessible(page);
  await press(page.getByRole('dialog'), 'Resume');

  await stateIs(page, 'succeeded');
  expect(web2.runs()).toEqual(['deploy']);
});

test("an emptied field for failures means the limit that it shows, and not an interrupted attempt's", async () => {
  const site = await startTeam();
  site.hosts[0].set('broken');
  site.hosts[1].set('hold');
  const { id } = await site.as('oncall').run({ hosts: '*', command: 'deploy', rollout: { window: 1 } });
  await site.as('oncall').post(`/jobs/${id}/resume`, { max_failures: '100%' });
  await until(() => site.runs()[1].length > 0);
  await site.restart('SIGKILL', () => site.hosts[1].clear('hold'));
  const page = await open(site, 'oncall', { path: `/jobs/${id}` });

  await page.getByRole('button', { name: 'Retry the failed' }).click();
  await page.getByLabel('Failures allowed').fill('');
  await page.getByRole('dialog').getByRole('button', { name: 'Retry' }).click();

  await stateIs(page, 'failed');
  expect(site.runs().map((runs) => runs.length)).toEqual([2, 1, 0]);
});

test('a reload in mid-job shows the same, and goes on live', async () => {
  const site = await startTeam();
  site.hosts[1].set('hold');
  const id = await site.as('oncall').file({ hosts: '@*', command: 'deploy', rollout: { window: 1 } });
  const page = await open(site, 'oncall', { path: `/jobs/${id}` });
  await tilesAre(page, ['ok', 'running', 'waiting']);

  await page.reload();

  await tilesAre(page, ['ok', 'running', 'waiting']);
  await page.locator('.answer', { hasText: 'latest output' }).getByText('working').waitFor();
  site.hosts[1].clear('hold');
  await tilesAre(page, ['ok', 'ok', 'ok']);
  expect(site.runs()).toEqual([['deploy'], ['deploy'], ['deploy']]);
});

test('a second user approves on a phone, while the first watches', async () => {
  const site = await startTeam();
  const oncall = await open(site, 'oncall');
  await choose(oncall, 'restart', '@web');
  await confirm(oncall, 'Review the plan', 'Ask for approval');
  await stateIs(oncall, 'awaiting approval');
  expect(await oncall.getByRole('button', { name: 'Approve' }).count()).toBe(0);
  expect(await oncall.getByText('to approve', { exact: false }).and(oncall.getByRole('link')).count()).toBe(0);
  const lead = await open(site, 'lead', PHONE);
  await lead.getByRole('link', { name: '1 to approve' }).click();
  await lead.getByRole('link', { name: 'restart' }).click();
  await stateIs(lead, 'awaiting approval');
  await expectAccessible(lead);

  await confirm(lead, 'Approve', 'Approve and start');

  await stateIs(oncall, 'succeeded');
  await oncall.getByText(/Asked by oncall .* approved by lead/).waitFor();
  expect(site.runs()).toEqual([['restart'], ['restart'], []]);
});

test.each([
  ['a desk', {}],
  ['a phone', PHONE],
])('every page is accessible on %s', async (_, options) => {
  const site = await startTeam({ others: [await deadHost()] });
  const { id } = await site.as('oncall').run({ hosts: '@*', command: 'greet', params: { name: 'a'.repeat(200) } });
  const page = await open(site, 'oncall', options);
  const pages = {
    '/': 'Needs attention',
    '/run': 'Choose a command',
    [`/run?like=${id}`]: 'The same from a shell',
    '/jobs': '3 ok, 1 failed',
    [`/jobs/${id}`]: '2 different results',
    '/jobs/gone': 'No such job',
  };

  for (const [path, text] of Object.entries(pages)) {
    await page.goto(site.url + path);
    await page.getByText(text).waitFor();
    await expectAccessible(page);
  }
});

test('a command is run and its tiles are read with the keyboard alone', async () => {
  const site = await startTeam();
  const page = await open(site, 'oncall', { path: '/run' });
  const tabTo = (locator) =>
    until(async () => {
      await page.keyboard.press('Tab');
      return locator.evaluate((element) => element === document.activeElement);
    });
  await page.getByRole('radio').first().waitFor();

  await tabTo(page.getByLabel('Find a command'));
  await page.keyboard.type('look');
  await tabTo(page.getByRole('radio'));
  await page.keyboard.press('Space');
  await tabTo(page.getByLabel('Hosts', { exact: true }));
  await page.keyboard.type('@web\n');
  await stateIs(page, 'succeeded');
  await tabTo(page.locator('.tile').first());
  await page.keyboard.press('ArrowRight');
  await page.keyboard.press('Enter');

  await page.getByRole('heading', { name: `Output of ${site.names[1]}` }).waitFor();
});

test('the form sends what it shows for each kind of parameter, and is still there after Back', async () => {
  const params = {
    units: { choices: ['a', 'b', 'c'], multiple: true },
    greeting: { default: 'hello' },
    password: { secret: true },
  };
  const show = { cmd: ['printf', '<%s>', '{%units%}', '{%greeting%}', '{%password%}'], params, read_only: true };
  const site = await startTeam({ count: 1, commandsOf: () => ({ show }) });
  const { id } = await site
    .as('oncall')
    .run({ hosts: '@*', command: 'show', params: { units: ['a'], greeting: '', password: 'x' } });
  const page = await open(site, 'oncall', { path: `/run?like=${id}` });
  await page.getByRole('checkbox', { name: 'c' }).check();
  await page.getByLabel('password').fill('hunter2');
  await expectAccessible(page);

  await press(page, 'Run on 1 host');

  await page.getByText('<a><c><><***>').waitFor();
  await page.goBack();
  expect([
    await page.getByRole('checkbox', { name: 'c' }).isChecked(),
    await page.getByLabel('password').inputValue(),
  ]).toEqual([true, '']);
});

test('the plan and the approval show the defaults that run', async () => {
  const commandsOf = (index) => ({
    restart: {
      cmd: ['true', '{%unit%}', '{%zone%}', '{%key%}'],
      params: { unit: { default: 'nginx' }, zone: { default: `z${index}` }, key: { default: 'hunter2', secret: true } },
    },
    drain: { cmd: ['true', '{%seconds%}'], params: { seconds: { type: 'integer', default: 30 } } },
  });
  const site = await startTeam({ count: 2, commandsOf });
  const shownIn = (page) => page.getByRole('dialog').locator('.defaults li').allTextContents();
  const expected = [
    'seconds=30',
    'unit=nginx',
    `zone=z0 on ${site.names[0]}`,
    `zone=z1 on ${site.names[1]}`,
    'key, a secret that only the host knows',
  ];
  const oncall = await open(site, 'oncall');
  await choose(oncall, 'restart', '@*');
  await oncall.getByLabel('Before').fill('drain');

  await press(oncall, 'Review the plan');

  await expect.poll(async () => (await shownIn(oncall)).sort()).toEqual(expected.sort());
  await press(oncall.getByRole('dialog'), 'Ask for approval');
  await stateIs(oncall, 'awaiting approval');
  const lead = await open(site, 'lead', { ...PHONE, path: new URL(oncall.url()).pathname });
  await press(lead, 'Approve');
  await expect.poll(async () => (await shownIn(lead)).sort()).toEqual(expected);
  await expectAccessible(lead);
});

test('the form asks for what a step requires, and the plan shows which step gets it', async () => {
  const site = await startTeam({ count: 1 });
  const page = await open(site, 'oncall');
  await choose(page, 'greet', '@*');
  await page.getByLabel('name', { exact: true }).fill('ann');
  await page.getByLabel('Before').fill('login');
  await page.getByLabel('After').fill('greet');

  await page.getByLabel('password').fill('hunter2');
  await expectAccessible(page);
  await press(page, 'Review the plan');

  const steps = page.getByRole('dialog').locator('dd > code');
  await expect
    .poll(() => steps.allTextContents())
    .toEqual([site.names[0], "login 'password=***'", 'greet name=ann', 'greet name=ann']);
  expect(JSON.stringify(await page.evaluate(() => history.state))).not.toContain('hunter2');
  await press(page.getByRole('dialog'), 'Run on 1 host');
  await stateIs(page, 'succeeded');
  expect(site.runs()).toEqual([['login', 'greet', 'greet']]);
});

test('an interrupted job is closed', async () => {
  const site = await startTeam({ count: 2 });
  site.hosts[0].set('hold');
  const id = await site.as('oncall').file({ hosts: '@*', command: 'deploy', rollout: { window: 1 } });
  await until(() => site.runs()[0].length > 0);
  await site.restart();
  const page = await open(site, 'lead', { path: `/jobs/${id}` });
  await page.getByRole('link', { name: 'Run again' }).waitFor();

  await confirm(page, 'Close', 'Close the job');

  await stateIs(page, 'stopped');
  await page.getByText('closed by lead').waitFor();
});

test('a page says when the console has gone', async () => {
  const site = await startTeam({ count: 1 });
  const id = await site.as('oncall').file({ hosts: '@*', command: 'restart' });
  const page = await open(site, 'oncall', { path: `/jobs/${id}` });
  await stateIs(page, 'awaiting approval');

  site.child.kill('SIGKILL');

  await page.getByRole('alert').getByText('no longer live').waitFor();
});

describe("a host's text", () => {
  const MARKUP = '<img src=x onerror="document.title=1"><script>document.title=1</script>';

  async function showing(text) {
    const site = await startTeam({ count: 2, commandsOf: () => ({ show: { ...COMMANDS.show, description: MARKUP } }) });
    site.hosts[0].set('text', text);
    site.hosts[1].set('text', 'calm');
    const { id } = await site.as('oncall').run({ hosts: '@*', command: 'show' });
    const page = await open(site, 'oncall', { path: `/jobs/${id}` });
    await page.getByText('calm').waitFor();
    return { site, page, pane: page.locator('.answer pre').first() };
  }

  test('is never markup', async () => {
    const { site, page, pane } = await showing(`\x1b[31m${MARKUP}\x1b]8;;javascript:1\x07link\u202e`);

    expect(await pane.textContent()).toBe(`${MARKUP}\\x1b]8;;javascript:1\\x07link\\u202e`);
    await page.goto(`${site.url}/run`);
    await page.getByText(MARKUP).waitFor();
    expect(await page.locator('main img, main script').count()).toBe(0);
  });

  test('has its colours drawn, and cannot hide by them', async () => {
    const colours = [
      '01;31m\x1b[Kred',
      '32mgreen',
      '30mblack',
      '38;5;17mnavy',
      '38;2;0;0;0mtrue',
      '8mhidden',
      '44;34mground',
      '7minverse',
    ];
    const { page, pane } = await showing(`plain ${colours.map((each) => `\x1b[${each}\x1b[0m`).join(' ')} error\rok`);
    const colourOf = (text) =>
      pane.getByText(text, { exact: true }).evaluate((element) => getComputedStyle(element).color);

    expect([await colourOf('red'), await colourOf('green')]).toEqual(['rgb(255, 139, 132)', 'rgb(125, 219, 155)']);
    expect(await pane.textContent()).toBe('plain red green black navy true hidden ground inverse error\nok');
    await expectAccessible(page);
  });

  test('stays in its own card when it is a flood', async () => {
    const { page } = await showing(`${'\x1b[31mx\x1b[32my'.repeat(200_000)}\n`);

    await press(page, /Show all/);

    await page.getByText('output is cut').waitFor();
    expect(await page.locator('.answer pre span').count()).toBeLessThanOrEqual(3000);
    expect(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth)).toBe(true);
  });
});

test.each(['127.0.0.1', 'evil.test'])('a page at %s on another port can do nothing with a session', async (name) => {
  const site = await startTeam({ count: 1 });
  const id = await site.as('oncall').file({ hosts: '@*', command: 'restart' });
  const approve = `${site.url}/api/jobs/${id}/approve`;
  const html = `<iframe src="${site.url}/jobs/${id}"></iframe><form method="post" action="${approve}" enctype="text/plain"></form>`;
  const other = await fakeHost((_, response) => response.setHeader('content-type', 'text/html').end(html));
  const page = await open(site, 'lead', { allowsOtherSites: true });

  await page.goto(`http://${other.host.replace('127.0.0.1', name)}`);
  const attempt = async (url) => {
    await fetch(url, { method: 'POST', mode: 'no-cors', credentials: 'include' }).catch(() => {});
    return fetch(url.replace('/approve', ''), { credentials: 'include' }).then(
      () => 'read',
      () => 'refused',
    );
  };
  const read = await page.evaluate(attempt, approve);
  const framed = await page.frames()[1].locator('#app').count();
  await page.evaluate(() => document.forms[0].submit());
  await page.getByText('other sites are refused').waitFor();

  expect([read, framed, (await site.as('lead').job(id)).state]).toEqual(['refused', 0, 'awaiting_approval']);
});
