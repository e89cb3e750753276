import axe from 'axe-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { launchChromium } from './chromium.js';
import { tokenOf } from './console.js';

/** One browser for a file's tests. Each test fails if its pages throw, break the content policy or ask another site. */
export function useBrowser() {
  let browser: Awaited<ReturnType<typeof launchChromium>>;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  /** A page with a profile of its own. With a `user`, it has logged in through a link. */
  return async function open(site, user, { path = '/', allowsOtherSites = false, ...options } = {}) {
    const context = await browser.newContext(options);
    const page = await context.newPage();
    const faults = [];
    page.setDefaultTimeout(20_000);
    page.on('pageerror', (error) => faults.push(error.stack));
    page.on(
      'console',
      (message) => /Content.Security.Policy|Trusted/i.test(message.text()) && faults.push(message.text()),
    );
    page.on('request', (request) => !request.url().startsWith(site.url) && faults.push(request.url()));
    onTestFinished(async () => {
      await context.close();
      if (!allowsOtherSites) expect(faults).toEqual([]);
    });
    await page.goto(`${site.url}${path}${user ? `#token=${tokenOf(user)}` : ''}`);
    if (user) await page.getByRole('button', { name: 'Log out' }).waitFor();
    return page;
  };
}

/** Checks the page as it is now with axe-core, in both themes, and that nothing is wider than the window. */
export async function expectAccessible(page) {
  await page.evaluate(axe.source);
  for (const colorScheme of ['dark', 'light']) {
    await page.emulateMedia({ colorScheme });
    const { violations, passes } = await page.evaluate(() => window.axe.run());
    const found = violations.flatMap(({ id, nodes }) =>
      nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`),
    );
    expect([found, passes.length > 10]).toEqual([[], true]);
  }
  expect(await page.evaluate(() => document.documentElement.scrollWidth - document.documentElement.clientWidth)).toBe(
    0,
  );
}

export const press = (scope, name) => scope.getByRole('button', { name }).click();
export const stateIs = (page, state) => page.locator('.title .badge').getByText(state, { exact: true }).waitFor();
export const tileTexts = (page) => page.locator('.tile .state').allTextContents();
