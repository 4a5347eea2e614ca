// Where two features meet, in Chromium: two admins at once, a chooser after SSO, a swap of accounts, an asked-for factor.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import { enter, heading, inspect, openPage, signIn } from "./browser.mjs";
import { ROOT, startStack } from "./stack.mjs";

const stack = await startStack();
const { url, demo, asAdmin } = stack;
const press = (page, name) => page.getByRole("button", { name, exact: true }).last().click();
const says = (page, text) => page.getByText(text).first().waitFor();
const userOf = async (email) => (await asAdmin("GET", `/v2/users?email=${email}`)).items[0];
const companies = (await asAdmin("GET", "/v2/companies")).items;
const globex = companies.find(({ emailDomains }) => emailDomains.includes("globex.example"));
const [connection] = (await asAdmin("GET", `/v2/companies/${globex.id}/connections`)).items;

async function consoleAt(t, path, options = {}) {
  const page = await openPage(t, { viewport: { width: 1200, height: 780 }, ...options });
  await page.goto(`${url}/console/${path}`);
  await signIn(page, { email: "admin@skyline.example", password: demo.password });
  return page;
}

test("the console saves only what was edited, and refuses to undo another admin's change", async (t) => {
  const [page, company] = [await consoleAt(t, `${demo.orgId}/security`), `/v2/companies/${demo.orgId}`];
  const idle = page.getByLabel("Sign out after this many idle minutes");
  await idle.fill("600");
  await asAdmin("PATCH", company, { mfaPolicy: "ADMINS" });
  const [request] = await Promise.all([page.waitForRequest((sent) => sent.method() === "PATCH"), press(page, "Save")]);
  await says(page, "Saved.");
  assert.ok(request.headers()["if-match"]);

  await idle.fill("700");
  await asAdmin("PATCH", company, { idleTimeoutSeconds: 48_000 });
  await press(page, "Save");
  await says(page, "Someone else has changed this");
  await inspect(page, "Security", "console-stale");
  const { mfaPolicy, idleTimeoutSeconds } = await asAdmin("GET", company);
  assert.deepEqual([mfaPolicy, idleTimeoutSeconds], ["ADMINS", 48_000]);
});

test("an admin renames someone, who keeps her password", async (t) => {
  const page = await consoleAt(t, `${demo.orgId}/people/${(await userOf("ines@acme.example")).id}`, { expected: /404.*api-users/ });
  await press(page, "Edit");
  await page.getByLabel("E-mail address").fill("ines.oh@acme.example");
  await page.getByLabel("Keep their password and factors").check();
  await inspect(page, "Edit person", "console-rename");
  await press(page, "Save");
  await says(page, "The password was kept");
  await inspect(page, "Can they sign in?", "console-renamed");
  assert.ok((await userOf("ines.oh@acme.example")).hasPassword);
});

test("a live connection's new secret is tested before it is saved, and a SAML certificate is replaced", async (t) => {
  const page = await consoleAt(t, `${globex.id}/sso/${connection.id}`);
  await page.getByLabel("Client secret").fill("a mistyped secret");
  const [tab] = await Promise.all([page.context().waitForEvent("page"), press(page, "Test without saving")]);
  await press(tab, "Sign in");
  await says(page, "The test failed");
  await page.getByText("Advanced").click();
  await inspect(page, "2. Give us theirs", "console-trial");

  const saml = { type: "SAML", isActive: false, signRequests: true, metadataUrl: `${demo.siteUrl}/saml/metadata` };
  const { id, keys: [old] } = await asAdmin("POST", `/v2/companies/${globex.id}/connections`, saml);
  await page.goto(`${url}/console/${globex.id}/sso/${id}`);
  await press(page, "Add a second certificate");
  await says(page, "Old certificate");
  await inspect(page, "1. Give your provider our values", "console-two-keys");
  await page.getByRole("button", { name: "Remove" }).first().click();
  await press(page, "Remove");
  await says(page, "Download our certificate");
  assert.notEqual((await asAdmin("GET", `/v2/companies/${globex.id}/connections/${id}`)).keys[0].id, old.id);
});

test("a signed-in person is asked before another company's IdP, and then chooses among an address's users", async (t) => {
  await asAdmin("PATCH", `/v2/companies/${globex.tmcId}`, { allowSharedEmails: true });
  const sister = await asAdmin("POST", "/v2/companies", { name: "Globex Labs", type: "ORG", tmcId: globex.tmcId });
  await asAdmin("PATCH", `/v2/companies/${globex.id}/connections/${connection.id}`, { companyIds: [sister.id] });
  for (const orgId of [globex.id, sister.id]) await asAdmin("POST", "/v2/users", { orgId, email: "two@globex.example", name: "Tove Two" });
  const page = await openPage(t);
  await page.goto(`${url}/account`);
  await signIn(page, { email: "mina@acme.example", password: demo.password });
  await heading(page, "Signed in as mina@acme.example");

  await page.goto(connection.startUrl);
  await inspect(page, "Switch to another account?", "sso-swap");
  await page.getByRole("link", { name: "Continue" }).click();
  await page.getByLabel("Address").fill("two@globex.example");
  await press(page, "Sign in");
  await page.getByRole("link", { name: "Globex Labs" }).waitFor();
  await page.reload();
  await inspect(page, /./, "sso-chooser");
  await page.getByRole("link", { name: "Globex Labs" }).click();
  await heading(page, "Signed in as two@globex.example");
  await says(page, "Globex Labs");
});

test("an app that asks for mfa gets a password user to add an authenticator app", async (t) => {
  const page = await openPage(t);
  const query = { client_id: "airside-ui", redirect_uri: `${url}/account`, response_type: "code", acr_values: "mfa", code_challenge_method: "S256" };
  await page.goto(`${url}/oauth2/authorize?${new URLSearchParams({ ...query, code_challenge: "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM" })}`);
  await signIn(page, { email: "mina@acme.example", password: demo.password });
  await inspect(page, "Protect your account", "offer-for-mfa");
  await press(page, "Add an authenticator app");
  await page.locator("#first-code:visible").waitFor();
  const uri = await page.locator("#otpauth").getAttribute("href");
  const now = String(Math.floor(Date.now() / 1000));
  await enter(page, execFileSync("python3", [join(ROOT, "tests/interop/phone.py"), "code", uri, now], { encoding: "utf8" }).trim());
  await page.locator("#code-list li").first().waitFor();
  assert.deepEqual((await userOf("mina@acme.example")).factors, ["TOTP"]);
});
