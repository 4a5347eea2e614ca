// The identity provider's values for one connection.
import { change } from "./api.js";
import { awaitVerdict, beginTest, verdict } from "./connection-test.js";
import { fill, h, t } from "./dom.js";
import { form, invalid } from "./forms.js";
import { thenReload } from "./view.js";

/** @typedef {import("./forms.js").Fields} Fields */

/** @param {any} connection @returns {Fields} */
const samlFields = ({ metadataUrl, emailAttribute, signRequests, encryptAssertions, requireEncryption, allowSha1 }) => [
  { name: "metadataUrl", label: t("Metadata URL", "메타데이터 URL"), type: "url", value: metadataUrl, hint: t("Best, because we then follow its new certificates by ourselves.", "권장합니다. 새 인증서가 자동으로 반영됩니다.") },
  { name: "metadataXml", label: t("Or the metadata file", "또는 메타데이터 파일"), type: "file" },
  { name: "emailAttribute", label: t("Attribute with the e-mail address", "이메일 주소 속성"), value: emailAttribute, isAdvanced: true, hint: t("Only if a test does not find it.", "테스트에서 주소를 찾지 못한 경우에만 입력하세요.") },
  { name: "signRequests", label: t("Sign our requests", "요청에 서명"), type: "checkbox", value: signRequests, isAdvanced: true },
  { name: "encryptAssertions", label: t("Read encrypted assertions", "암호화된 어설션 사용"), type: "checkbox", value: encryptAssertions, isAdvanced: true },
  { name: "requireEncryption", label: t("Refuse assertions that are not encrypted", "암호화되지 않은 어설션 거부"), type: "checkbox", value: requireEncryption, isAdvanced: true },
  { name: "allowSha1", label: t("Accept SHA-1, which is weak", "취약한 SHA-1 허용"), type: "checkbox", value: allowSha1, isAdvanced: true },
];

/** @param {any} connection @param {boolean} mayTrust @returns {Fields} */
const oidcFields = ({ isDraft, issuer, discoveryUrl, clientId, tokenRequest, scopes, emailClaim, trustEmail }, mayTrust) => [
  { name: "issuer", label: t("Issuer", "발급자"), type: "url", value: discoveryUrl ?? issuer, required: true, hint: t("Or the whole URL of its discovery document.", "디스커버리 문서의 전체 URL도 됩니다.") },
  { name: "clientId", label: t("Client id", "클라이언트 ID"), value: clientId, required: true },
  { name: "clientSecret", label: t("Client secret", "클라이언트 시크릿"), type: "password", required: isDraft, hint: isDraft ? "" : t("Leave it empty to keep the one that is saved.", "저장된 값을 유지하려면 비워 두세요.") },
  { name: "tokenRequest", label: t("How the secret is sent", "시크릿 전송 방식"), type: "select", value: tokenRequest, isAdvanced: true, options: [["", t("As the provider says", "공급자 설정에 따름")], ["FORM", "client_secret_post"], ["BASIC", "client_secret_basic"], ["JSON", "JSON"]] },
  { name: "scopes", label: t("Scopes", "범위"), value: scopes?.join(" "), isAdvanced: true },
  { name: "emailClaim", label: t("Claim with the e-mail address", "이메일 주소 클레임"), value: emailClaim, isAdvanced: true },
  mayTrust && {
    name: "trustEmail", label: t("Accept addresses that it calls unverified", "확인되지 않은 주소도 허용"), type: "checkbox", value: trustEmail, isAdvanced: true,
    hint: t("Safe only where people cannot choose their own address there. Otherwise anyone there can become any of your people.", "사용자가 ID 공급자에서 주소를 직접 바꿀 수 없을 때만 안전합니다. 그렇지 않으면 누구나 다른 사람으로 로그인할 수 있습니다."),
  },
];

/** Windows saves XML as UTF-16. @param {File} file */
async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  return new TextDecoder({ 255: "utf-16le", 254: "utf-16be" }[bytes[0]] ?? "utf-8").decode(bytes);
}

/** @param {Record<string, unknown>} edited */
async function asSent(edited) {
  const sent = { ...edited };
  if (sent.metadataXml instanceof File) Object.assign(sent, { metadataXml: await textOf(sent.metadataXml), metadataUrl: undefined });
  if (sent.scopes === "openid email profile") sent.scopes = null;
  if (Array.isArray(sent.emailDomains) && sent.emailDomains.length === 0) sent.emailDomains = null;
  return sent;
}

/** @param {import("./view.js").View} view @param {string} path @param {any} connection */
export function connectionForm(view, path, connection) {
  /** @type {Fields} */
  const fields = [
    ...(connection.type === "SAML" ? samlFields(connection) : oidcFields(connection, Boolean(view.me))),
    { name: "emailDomains", label: t("Only these domains", "적용할 도메인"), type: "lines", value: connection.emailDomains, isAdvanced: true, hint: t("One on each line. Empty means all of yours.", "한 줄에 하나씩 입력합니다. 비워 두면 모든 도메인에 적용됩니다.") },
    {
      name: "stepUpValue", label: t("Its name for multi-factor sign-in", "다단계 인증을 뜻하는 값"), value: connection.stepUpValue, isAdvanced: true,
      hint: t("We ask for it when an app wants a second factor: acr_values, or SAML's authentication context.", "앱이 2단계 인증을 요청하면 이 값을 acr_values 또는 SAML 인증 컨텍스트로 보냅니다."),
    },
    { name: "createUsers", label: t("Add people at their first sign-in", "첫 로그인 때 사용자 자동 추가"), type: "checkbox", value: connection.createUsers, isAdvanced: true },
  ];
  const place = h("div.stack", { role: "status" });
  const tryFirst = connection.isActive && h("button.button", { value: "test" }, t("Test without saving", "저장하지 않고 테스트"));
  const node = form(fields, t("Save", "저장"), async ({ metadataUrl, issuer }, edited, pressed) => {
    // Saving an untouched form reads the provider's document again.
    if (Object.keys(edited).length === 0 && (metadataUrl || issuer)) edited = metadataUrl ? { metadataUrl } : { issuer };
    if (connection.isDraft && connection.type === "SAML" && !edited.metadataXml && !edited.metadataUrl) throw invalid("metadataUrl", t("Give the URL, or choose a file.", "URL을 입력하거나 파일을 선택하세요."));
    if (pressed !== "test") return change(path, connection, await asSent(edited)).then(thenReload(view));
    const id = await beginTest(path, place, asSent(edited));
    awaitVerdict(`${path}/tests/${id}`, place, (result) => fill(place, verdict(result)));
  }, tryFirst);
  return [node, place];
}
