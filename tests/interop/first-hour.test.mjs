// What a newcomer meets: the banner, the home page, the inbox, and the two example servers.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import { enter, heading, inspect, openPage, signIn } from "./browser.mjs";
import { ROOT, freePort, launch, startStack } from "./stack.mjs";

const appUrl = `http://127.0.0.1:${await freePort()}`;
const stack = await startStack(["--protect", `/trips=${appUrl}`]);
const { email, tmcId, orgId, partner } = stack.demo;
const example = (name, env) => launch(process.execPath, [join(ROOT, "docs/examples", name)], /Listening/, { AIRSIDE_URL: stack.url, ...env });

test("the banner leads with the home page, and its commands work with nothing installed", () => {
  const commands = stack.welcome.split("\n").filter((line) => /^ +(TOKEN=|curl |AIRSIDE_|export )/.test(line));

  const output = execFileSync("bash", ["-ec", commands.join("\n")], { env: { PATH: "/usr/bin:/bin" }, encoding: "utf8" });

  assert.equal(stack.welcome.match(/http\S+/)[0], `${stack.url}/_dev/`);
  assert.match(output, /"roles":\["PARTNER"\].*discovery/is);
});

test("each demo account and flow is one click from the home page", async (t) => {
  const page = await openPage(t);
  const follow = (name) => page.goto(`${stack.url}/_dev/`).then(() => page.getByRole("link", { name }).click());
  await page.goto(`${stack.url}/_dev/`);
  await inspect(page, "Airside on this machine", "home");

  for (const account of [email, "it@acme.example", "admin@skyline.example"]) {
    await follow(account);
    await heading(page, `Signed in as ${account}`);
  }
  for (const account of ["sam@globex.example", "pat@initech.example"]) {
    await follow(account);
    // Someone of another company is signed in, so the link does not leave for the IdP unasked.
    await page.getByRole("button", { name: "Continue" }).click();
    await page.getByRole("button", { name: "Sign in", exact: true }).click();
    await heading(page, `Signed in as ${account}`);
  }
  await follow("Machine to machine");
  await page.getByText(`"email": "${email}"`).waitFor();
  await follow("Auth code");
  await heading(page, `Signed in as ${email}`);
  await page.reload();
  await heading(page, `Signed in as ${email}`);
  assert.deepEqual([await page.locator("#company").textContent(), await page.evaluate(() => sessionStorage.getItem("airside.kept"))], ["Acme", null]);
});

test("the inbox shows mail as it comes and says why none came, and the code page survives a reload", async (t) => {
  const page = await openPage(t);
  const inbox = await page.context().newPage();
  await inbox.goto(`${stack.url}/_dev/mail`);
  await page.bringToFront();
  const askForCode = async (address) => {
    await page.goto(`${stack.url}/account?login_hint=${address}`);
    await page.getByRole("button", { name: "Continue" }).click();
    await page.getByRole("button", { name: "First time here" }).click();
    await enter(page, "aisle seat to reykjavik");
    await heading(page, "Check your e-mail");
  };

  await askForCode("me@nowhere.example");
  await inbox.getByText("no company has its domain").waitFor();
  await askForCode("new@acme.example");
  const code = (await inbox.locator("pre").textContent()).match(/\d{6}/)[0];
  await page.reload();
  await page.getByText("If new@acme.example can sign in").waitFor();
  await enter(page, code);

  await heading(page, "Signed in as new@acme.example");
  await inspect(inbox, "Inbox", "inbox-unsent");
});

test("the example web app returns to a deep link, and its API learns who calls", async (t) => {
  await stack.asAdmin("POST", "/v2/apps", { id: "trips-web", name: "Trips", type: "PUBLIC", firstParty: true, redirectUris: [`${appUrl}/`], postLogoutRedirectUris: [`${appUrl}/`] });
  await example("web-app.mjs", { PORT: new URL(appUrl).port });
  const [page, deepLink] = [await openPage(t), `${appUrl}/bookings/42?tab=hotel&state=x#room`];

  await page.goto(deepLink);
  await signIn(page, stack.demo);

  await heading(page, "You are at /bookings/42");
  assert.deepEqual([page.url(), JSON.parse(await page.locator("pre").textContent()).traveller], [deepLink, email]);
  await page.getByRole("button", { name: "Sign out" }).click();
  await heading(page, "Sign in");
});

test("the example partner server's frame and link sign in", async (t) => {
  const env = { PARTNER_ID: partner.clientId, PARTNER_SECRET: partner.clientSecret, TMC_ID: tmcId, ORG_ID: orgId, USER_EMAIL: email, PORT: "0" };
  const [portal] = (await example("partner-server.mjs", env)).match(/http\S+/);
  const authCode = { url: `${portal}/whose-code`, identifierType: "EMAIL", jsonPath: "$.user.email" };
  await stack.asAdmin("PATCH", `/v2/companies/${tmcId}/partner-config`, { allowedOrigins: [portal], subjectToken: { url: `${portal}/whose-token` }, authCode });
  const page = await openPage(t);

  await page.goto(portal);
  await heading(page.frameLocator("iframe"), `Signed in as ${email}`);
  await page.getByRole("link", { name: "Open the platform" }).click();

  await heading(page, `Signed in as ${email}`);
});
