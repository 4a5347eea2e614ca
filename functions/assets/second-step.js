// The sign-in page's steps after a right password: a second factor, adding one, or the offer of a passkey.
import { addApp, addPasskey } from "./enrol.js";
import { element, post, text } from "./page.js";
import { getPasskey, hasPasskeys } from "./passkey.js";
import { all, attempt, input, onSubmit, show } from "./steps.js";

/**
 * @param {"mfa" | "enrol" | "offer"} step
 * @param {{mfaToken: string, factors?: string[]}} answer
 * @param {(proof: object) => Promise<unknown>} finish sends the token with a proof
 */
export function begin(step, { mfaToken, factors = [] }, finish) {
  /** @type {import("./enrol.js").Send} */
  const send = (path, body) => post(path, { ...body, mfaToken });
  const done = () => finish({});

  element("mfa-passkey").hidden = !factors.includes("PASSKEY");
  element("mfa-app").hidden = element("mfa-confirm").hidden = !factors.includes("TOTP");
  element("mfa-confirm").classList.toggle("plain", factors.includes("PASSKEY"));
  element("mfa-passkey").onclick = () => attempt("mfa", async () => {
    if (!hasPasskeys) throw new DOMException();
    const { challengeId, publicKey } = await send("/v2/auth/passkey/options", {});
    await finish({ challengeId, credential: await getPasskey(publicKey) });
  }, text.passkeyFailed);
  onSubmit("mfa", () => finish({ otp: input("app-code").value }), text.wrongCode);
  onSubmit("recovery", () => finish({ recoveryCode: input("recovery-code").value }), text.wrongCode);

  for (const button of all("[value=passkey]")) button.hidden = !hasPasskeys;
  const add = (/** @type {string} */ choice) => (choice === "app" ? addApp(send, done, () => show(step)) : addPasskey(send, done));
  onSubmit("enrol", add, text.passkeyNotMade);
  onSubmit("offer", (choice) => (choice ? add(choice) : done()), text.passkeyNotMade);
  show(step);
}
