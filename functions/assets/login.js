// The sign-in page: a passkey, or an address and then a password or a new one. Each step is an entry in the history.
import { asRefusal, data, element, fill, labelled, post, text, wear } from "./page.js";
import { getPasskey, hasPasskeys } from "./passkey.js";
import { all, attempt, detailsOf, input, onSubmit, show } from "./steps.js";

const RESEND_SECONDS = 30;
/** A challenge lasts ten minutes. */
const AUTOFILL_MS = 9 * 60_000;
const clientId = "airside-ui";
const { request } = data;
const credentials = (/** @type {string} */ field) => ({ clientId, email: input("email").value, password: input(field).value });

/** It opens nothing without the mailed code, so the history may hold it through a reload. @type {string} */
let challengeId = history.state?.challengeId ?? "";
let countdown = 0;
/** The call that the chooser repeats with a pid. @type {((pid: string) => Promise<unknown>) | undefined} */
let withProfile;

/** @param {string} step */
function enter(step) {
  // A reload forgets the proof.
  if ((step === "code" && !challengeId) || (step === "profile" ? !withProfile : !input("email").value)) step = "address";
  for (const node of all("[data-address]")) node[node.matches("input") ? "value" : "textContent"] = input("email").value;
  element("code-lead").textContent = fill(text.codeLead, input("email").value);
  show(step);
}

/** @param {string} step */
function go(step) {
  history.pushState({ step, email: input("email").value, challengeId }, "");
  enter(step);
}

/** Sends a proof, and goes on to the app or to whatever is still missing. @param {string} path @param {object} proof @param {string} [pid] @returns {Promise<unknown>} */
async function prove(path, proof, pid) {
  const offerPasskey = data.wantsFactor || (hasPasskeys && (await PublicKeyCredential.isUserVerifyingPlatformAuthenticatorAvailable().catch(() => false)));
  try {
    const { redirectTo, passkeyOffer } = await post(path, { ...proof, request, pid, offerPasskey });
    return passkeyOffer ? secondStep("offer", { mfaToken: passkeyOffer }) : location.replace(redirectTo);
  } catch (error) {
    const { code, body } = asRefusal(error);
    if (body.mfaToken) return secondStep(code === "MFA_REQUIRED" ? "mfa" : "enrol", body);
    if (code !== "PROFILE_SELECTION_REQUIRED") throw error;
    /** @type {{pid: string, name: string, companyName: string}[]} */
    const profiles = body.profiles;
    const choices = profiles.map(({ pid, name, companyName }) => Object.assign(labelled("button", companyName, name === companyName ? "" : name), { value: pid }));
    element("profiles").replaceChildren(...choices);
    withProfile = (pid) => prove(path, proof, pid);
    go("profile");
  }
}

/** @param {"mfa" | "enrol" | "offer"} step @param {{mfaToken: string}} answer */
async function secondStep(step, answer) {
  history.replaceState({ email: input("email").value }, "");
  (await import("./second-step.js")).begin(step, answer, (proof) => prove("/v2/auth/mfa", { ...proof, mfaToken: answer.mfaToken }));
}

/** @param {CredentialMediationRequirement} [mediation] */
async function askForPasskey(mediation) {
  const { challengeId, publicKey } = await post("/v2/auth/passkey/options", { clientId });
  // A second step may be using the authenticator by now.
  if (mediation && element("address").hidden) throw new DOMException();
  return { challengeId, credential: await getPasskey(publicKey, mediation) };
}

/** Offers passkeys in the address field's own menu. */
async function autofill() {
  if (!(await PublicKeyCredential.isConditionalMediationAvailable?.())) return;
  const proof = await askForPasskey("conditional").catch(() => {});
  // If the challenge ran out while the computer slept, the person is asked once more.
  const again = async (/** @type {unknown} */ error) => {
    if (detailsOf(error).field !== "challengeId") throw error;
    await prove("/v2/auth/passkey", await askForPasskey());
  };
  if (proof) await attempt("address", () => prove("/v2/auth/passkey", proof).catch(again), text.passkeyFailed);
}

async function sendCode() {
  ({ challengeId } = await post("/v2/auth/register", credentials("new")));
  history.replaceState({ ...history.state, challengeId }, "");
  input("otp").value = element("resent").textContent = "";
  const until = Date.now() + RESEND_SECONDS * 1000;
  const tick = () => {
    const left = Math.ceil((until - Date.now()) / 1000);
    input("resend").disabled = left > 0;
    element("resend").textContent = left > 0 ? fill(text.resendIn, left) : text.resend;
    if (left <= 0) clearInterval(countdown);
  };
  clearInterval(countdown);
  countdown = window.setInterval(tick, 1000);
  tick();
}

onSubmit("address", async () => {
  const email = input("email").value;
  const config = await post("/v2/auth/config", { email });
  wear(config.appearance ?? data.appearance);
  if (config.authProviderType === "PASSWORD" || data.wantsPassword) go("password");
  else location.assign(`/sso/start?${new URLSearchParams({ request, email })}`);
});
onSubmit("password", () => prove("/v2/auth/login", credentials("current")), text.wrongPassword);
onSubmit("choose", () => sendCode().then(() => go("code")));
onSubmit("code", () => prove("/v2/auth/verify-otp", { challengeId, otp: input("otp").value }), text.wrongCode);
onSubmit("profile", (pid) => withProfile?.(pid));
for (const button of all("[data-go]")) button.onclick = () => go(button.dataset.go ?? "");
for (const button of all("[data-back]")) button.onclick = () => history.back();
element("resend").onclick = () => attempt("code", async () => {
  // A code belongs to one chosen password, which a reload has forgotten.
  if (!input("new").value) return go("choose");
  await sendCode();
  element("resent").textContent = text.resent;
  element("otp").focus();
});
onpopstate = ({ state }) => enter(state?.step ?? "address");

input("email").value = history.state?.email ?? input("email").value;
enter(history.state?.step ?? "address");
if (history.state?.email) post("/v2/auth/config", { email: history.state.email }).then((config) => wear(config.appearance ?? data.appearance), () => {});

if (hasPasskeys) {
  element("by-passkey").hidden = false;
  element("by-passkey").onclick = () => attempt("address", async () => {
    const proof = await askForPasskey().catch((error) => {
      autofill();
      throw error;
    });
    await prove("/v2/auth/passkey", proof);
  }, text.passkeyFailed);
  autofill();
  setInterval(() => element("address").hidden || element("address").ariaBusy || autofill(), AUTOFILL_MS);
}
