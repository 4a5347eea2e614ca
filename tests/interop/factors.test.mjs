// Second factors in Chromium: its virtual authenticator, and pyotp behind a QR reader.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { enter, heading, inspect, openPage, signIn } from "./browser.mjs";
import { ROOT, servePage, startStack } from "./stack.mjs";

const stack = await startStack();
const password = "aisle seat to reykjavik";
const phone = (args, input) => execFileSync("python3", [join(ROOT, "tests/interop/phone.py"), ...args], { input, encoding: "utf8" }).trim();
const advance = async (advanceSeconds) => (await stack.call("POST", "/_dev/clock", { advanceSeconds })).now;
const nextCode = async (uri) => phone(["code", uri, String(await advance(30))]);
const press = (page, name) => page.getByRole("button", { name }).click();
const ownUi = await servePage(() => `<script type=module>
  import { Airside } from "${stack.url}/assets/airside.js";
  window.airside = new Airside({ clientId: "own-ui" });
  await airside.finishSignIn();
  document.body.innerHTML = "<h1>Own UI</h1>";
</script>`);
await stack.asAdmin("POST", "/v2/apps", { id: "own-ui", name: "Trips", type: "PUBLIC", firstParty: true, allowPasswordApi: true, redirectUris: [`${ownUi}/`] });

async function person(email) {
  const { challengeId } = await stack.call("POST", "/v2/auth/register", { clientId: "airside-ui", email, password });
  await stack.call("POST", "/v2/auth/verify-otp", { challengeId, otp: await stack.latestCode(email) });
  return { email, password };
}

async function plugInAuthenticator(page) {
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("WebAuthn.enable");
  const options = { protocol: "ctap2", transport: "internal", hasResidentKey: true, hasUserVerification: true, isUserVerified: true };
  await devtools.send("WebAuthn.addVirtualAuthenticator", { options });
}

/** Autofill then waits until it is aborted, or until `pick()` is called in the page. */
const holdAutofill = (page) => page.addInitScript(() => {
  const get = navigator.credentials.get.bind(navigator.credentials);
  navigator.credentials.get = (options) => options.mediation !== "conditional" ? get(options) : new Promise((resolve, reject) => {
    options.signal.onabort = () => reject(options.signal.reason);
    globalThis.pick = () => resolve(get(options));
  });
  PublicKeyCredential.prototype.toJSON = () => {
    throw new Error("as a password manager's does");
  };
});

test("a passkey is offered once, and then signs in by autofill, by the button, and as the second step", async (t) => {
  const [page, mina] = [await openPage(t, { expected: /status of 40[13].*auth\/(login|passkey)/ }), await person("passkey@acme.example")];
  const signedIn = () => heading(page, `Signed in as ${mina.email}`);
  const again = () => page.goto(`${stack.url}/account?prompt=login`);
  await plugInAuthenticator(page);
  await again();
  await signIn(page, mina);
  await inspect(page, "Sign in faster next time", "offer");
  await page.keyboard.press("Enter");
  await inspect(page, "Save your recovery codes", "recovery-codes");
  await press(page, "I have saved them");
  await signedIn();

  await Promise.all([page.waitForResponse(`${stack.url}/v2/auth/passkey`), again()]);
  await signedIn();
  await holdAutofill(page);
  await again();
  await page.waitForFunction(() => globalThis.pick);
  await press(page, "Use a passkey");
  await signedIn();
  await again();
  await page.waitForFunction(() => globalThis.pick);
  await advance(11 * 60);
  await page.evaluate(() => globalThis.pick());
  await signedIn();
  await again();
  await signIn(page, mina);
  await inspect(page, "Confirm that it is you", "second-step-passkey");
  await page.keyboard.press("Enter");

  await page.getByText("Last used").waitFor();
  await inspect(page, `Signed in as ${mina.email}`, "account-with-passkey");
});

test("an app steps a session up to a passkey that was added on the account page", async (t) => {
  const [page, mina] = [await openPage(t), await person("step-up@acme.example")];
  const acrAfter = async (extra, act) => {
    await page.goto(ownUi);
    await heading(page, "Own UI");
    await Promise.all([page.waitForResponse(`${stack.url}/oauth2/token`), page.evaluate((extra) => void globalThis.airside.signIn(extra), extra).then(act)]);
    await heading(page, "Own UI");
    return page.evaluate(async (url) => (await (await globalThis.airside.fetch(`${url}/v2/whoami`)).json()).acr, stack.url);
  };
  await plugInAuthenticator(page);
  await holdAutofill(page);
  assert.equal(await acrAfter({}, () => signIn(page, mina).then(() => press(page, "Not now"))), "1fa");
  await page.goto(`${stack.url}/account`);
  await press(page, "Add a passkey");
  await press(page, "I have saved them");
  await page.getByText("not used yet").waitFor();

  assert.equal(await acrAfter({ acr_values: "phr" }, () => press(page, "Use a passkey")), "phr");
});

test("a forced enrolment, in Korean on a phone: the QR code scans, and a saved recovery code signs in", async (t) => {
  const options = { expected: /status of 40[013]/, locale: "ko-KR", colorScheme: "dark", viewport: { width: 375, height: 700 }, permissions: ["clipboard-read", "clipboard-write"] };
  const [page, { email }] = [await openPage(t, options), await person("forced@hanbit.example")];
  await stack.asAdmin("PATCH", "/v2/companies/33333333-3333-4333-8333-333333333333", { mfaPolicy: "REQUIRED", name: "한빛: 상사" });
  const givePassword = async () => {
    await page.goto(`${stack.url}/account?prompt=login&login_hint=${email}`);
    await press(page, "계속");
    await heading(page, "비밀번호 입력");
    await enter(page, password);
  };
  await givePassword();
  await inspect(page, "계정 보호 설정", "enrol-phone");
  for (const key of ["Tab", "Enter"]) await page.keyboard.press(key);
  await inspect(page, "인증 앱으로 스캔하세요", "qr-phone");
  const uri = phone(["scan"], await page.screenshot());
  await enter(page, await nextCode(uri));
  await inspect(page, "복구 코드를 저장하세요", "recovery-codes-phone");
  await press(page, "복사");
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByRole("link", { name: "다운로드" }).click()]);
  const codes = await readFile(await download.path(), "utf8");
  assert.equal(await page.evaluate(() => navigator.clipboard.readText()), codes);
  await press(page, "저장했습니다");
  await inspect(page, `${email} 계정으로 로그인됨`, "account-with-app-phone");

  await givePassword();
  await heading(page, "본인 확인");
  await enter(page, "wrong");
  await page.getByText("코드가 올바르지 않거나").waitFor();
  await inspect(page, "본인 확인", "second-step-phone");
  await press(page, "복구 코드 사용");
  await inspect(page, "복구 코드 사용", "recovery-phone");
  await enter(page, codes.split("\n")[3]);
  await page.getByText("남은 복구 코드: 9개").waitFor();
});

test("the account page asks for a fresh sign-in, and changes the name, the factors and the password", async (t) => {
  const [page, mina] = [await openPage(t, { expected: /status of 403.*login/ }), await person("account@acme.example")];
  page.on("dialog", (dialog) => dialog.accept());
  await page.goto(`${stack.url}/account`);
  await signIn(page, mina);
  await page.getByLabel("Your name").fill("<b>Mina</b>");
  await press(page, "Save");
  await page.getByText("Saved.").waitFor();
  await press(page, "Add an authenticator app");
  await inspect(page, "Scan this", "qr");
  const uri = phone(["scan"], await page.screenshot());
  await enter(page, await nextCode(uri));
  await press(page, "I have saved them");

  await advance(11 * 60);
  await press(page, "Change password");
  await signIn(page, mina);
  await heading(page, "Confirm that it is you");
  await enter(page, await nextCode(uri));
  await page.getByText("You can go on now").waitFor();
  assert.equal(await page.getByLabel("Your name").inputValue(), "<b>Mina</b>");
  await press(page, "Remove");
  await page.getByText("You have none").waitFor();
  await press(page, "Change password");
  await inspect(page, "Change password", "change-password");
  await enter(page, "a different passphrase");
  await page.getByRole("link", { name: "Sign in again" }).click();
  await signIn(page, { ...mina, password: "a different passphrase" });
  await press(page, "Sign out everywhere");
  await heading(page, "You are signed out");
});

test("airside.js takes a platform's own form through an enrolment and a second step", async (t) => {
  const [page, mina] = [await openPage(t, { expected: /status of 403.*login/ }), await person("own-form@acme.example")];
  await stack.asAdmin("PATCH", `/v2/companies/${stack.demo.orgId}`, { mfaPolicy: "REQUIRED" });
  await page.goto(ownUi);
  await heading(page, "Own UI");
  const call = (method, ...args) => page.evaluate(([method, args]) => globalThis.airside[method](...args).catch((error) => error.code), [method, args]);

  assert.equal(await call("signInWithPassword", mina), "MFA_ENROLMENT_REQUIRED");
  const { id, otpauthUri } = await call("addAuthenticator");
  assert.equal((await call("confirmAuthenticator", id, await nextCode(otpauthUri))).recoveryCodes.length, 10);
  await call("completeMfa");
  await call("signOut");
  assert.equal(await call("signInWithPassword", mina), "MFA_REQUIRED");
  await call("completeMfa", { otp: await nextCode(otpauthUri) });

  assert.equal(await page.evaluate(async (url) => (await (await globalThis.airside.fetch(`${url}/v2/whoami`)).json()).acr, stack.url), "mfa");
});
