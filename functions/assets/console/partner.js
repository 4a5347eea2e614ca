// How a partner vouches for this company's people: the three flows, and the keys for its JWTs.
import { api, change, get, orNothing } from "./api.js";
import { h, t, when } from "./dom.js";
import { dialog, form, invalid } from "./forms.js";
import { destructive, editor, thenReload } from "./view.js";
import { badge, button, card, heading, notice, row, table, twoLines } from "./widgets.js";

/** @typedef {import("./view.js").View} View */
/** @typedef {import("./forms.js").Fields} Fields */

const IDENTIFIERS = [["", t("The default", "기본값")], ["EMAIL", t("E-mail address", "이메일 주소")], ["PID", "pid"], ["EXTERNAL_ID", t("External id", "외부 ID")]];
const identifier = { name: "identifierType", label: t("It names people by", "사용자 식별 방식"), type: "select", options: IDENTIFIERS };
const jwksUrl = { name: "jwksUrl", label: "JWKS URL", type: "url", hint: t("Empty if you register its keys below.", "아래에 키를 등록했다면 비워 두세요.") };
/** @type {Fields} */
const CALLBACK = [
  { name: "url", label: t("Callback URL", "콜백 URL"), type: "url", required: true }, identifier,
  { name: "jsonPath", label: t("Where the answer names them", "응답에서 식별자의 위치"), hint: "$.user.email", isAdvanced: true },
  { name: "secretHeader.name", label: t("Name of a secret header", "비밀 헤더 이름"), isAdvanced: true },
  { name: "secretHeader.value", label: t("Its value", "비밀 헤더 값"), type: "password", isAdvanced: true, hint: t("Needed again with a new URL.", "URL을 바꾸면 다시 입력해야 합니다.") },
];
/** @type {Fields} */
const JWT = [{ name: "issuer", label: t("Issuer", "발급자"), required: true }, { name: "audience", label: t("Audience", "대상"), required: true }, jwksUrl, identifier];

/** @param {View} view @param {any} config @param {string} part @param {string} label @param {Fields} fields @param {string} [type] */
function setUp(view, config, part, label, fields, type) {
  const current = config?.[part]?.type === type ? config?.[part] : undefined;
  const filled = fields.map((field) => field && { ...field, name: `${part}.${field.name}`, value: field.name.split(".").reduce((value, key) => value?.[key], current) });
  return editor(view, label, label, filled, (values) => {
    const { "secretHeader.name": name, "secretHeader.value": value, ...rest } = Object.fromEntries(Object.entries(values).map(([key, own]) => [key.slice(part.length + 1), own]));
    const secretHeader = name === undefined ? undefined : name && { name, value: value ?? undefined };
    return change(`${view.path}/partner-config`, config, { [part]: { ...rest, type, secretHeader } });
  });
}

/** @param {View} view @param {any} config */
function flows(view, config) {
  const path = `${view.path}/partner-config`;
  /** @param {string} part @param {string} name @param {HTMLElement[]} editors */
  const line = (part, name, ...editors) => [
    twoLines(h("b", null, name), config?.[part]?.url ?? config?.[part]?.jwksUrl), config?.[part] ? badge(t("On", "사용 중"), "good") : badge(t("Off", "꺼짐")),
    row(editors, config?.[part] && destructive(view, t("Switch off", "끄기"), name, t("The sessions that began this way end.", "이 방식으로 시작된 세션이 종료됩니다."), () => api("PATCH", path, { [part]: null }))),
  ];
  return card(t("Flows", "로그인 방식"), table([t("Flow", "방식"), t("Status", "상태"), ""], [
    line("subjectToken", t("Embedded frame", "임베디드 프레임"), setUp(view, config, "subjectToken", t("By callback", "콜백 설정"), CALLBACK, "CALLBACK"), setUp(view, config, "subjectToken", t("By JWT", "JWT 설정"), JWT, "JWT")),
    line("authCode", t("Auth code", "인증 코드"), setUp(view, config, "authCode", t("Set up", "설정"), CALLBACK)),
    line("m2m", t("Machine to machine", "서버 간 인증"), setUp(view, config, "m2m", t("Set up", "설정"), [jwksUrl, identifier])),
  ], ""));
}

/** @param {View} view @param {any[]} keys */
function keyList(view, keys) {
  const path = `${view.path}/partner-public-keys`;
  const add = (/** @type {any} */ { jwks }) => Promise.resolve(jwks).then(JSON.parse).catch(() => Promise.reject(invalid("jwks", t("This is not JSON.", "올바른 JSON이 아닙니다.")))).then((set) => api("POST", path, { keyType: "JWKS", jwks: set }));
  const cells = (/** @type {any} */ { id, kid, status, createdAt }) => [h("code", null, kid), when(createdAt), row(status === "ACTIVE"
    ? destructive(view, t("Revoke", "폐기"), kid, t("JWTs that it signed are refused from now on.", "이 키로 서명한 JWT는 이제 거부됩니다."), () => api("DELETE", `${path}/${id}`))
    : badge(t("Revoked", "폐기됨")))];
  return card(t("Public keys", "공개 키"), table([t("Key id", "키 ID"), t("Added", "추가일"), ""], keys.map(cells), t("None is registered. A JWKS URL needs none.", "등록된 키가 없습니다. JWKS URL을 사용하면 필요 없습니다.")),
    row(editor(view, t("Add keys", "키 추가"), t("Add keys", "키 추가"), [{ name: "jwks", label: t("JWK set", "JWK 세트"), type: "textarea", required: true }], add)));
}

/** @param {View} view */
export default async function (view) {
  const path = `${view.path}/partner-config`;
  const [config, { keys }] = await Promise.all([get(path).catch(orNothing), get(`${view.path}/partner-public-keys`)]);
  async function check() {
    const { findings } = await api("POST", "/v2/auth/partner-check", { orgId: view.company.id });
    const shown = findings.map((/** @type {any} */ { verdict, part, message }) => notice(verdict === "FAILED" ? "bad" : "", h("b", null, `${part}: `), h("span", { lang: "en" }, message)));
    await dialog(t("Check", "점검"), (close) => [shown, row(button(t("Close", "닫기"), () => close()))]);
  }
  const general = [
    { name: "allowedOrigins", label: t("Sites that may frame the platform", "플랫폼을 프레임에 넣을 수 있는 사이트"), type: "lines", value: config?.allowedOrigins, hint: t("One origin on each line: https://portal.example", "한 줄에 하나씩: https://portal.example") },
    { name: "landingUrl", label: t("Where an auth code leads", "인증 코드 로그인 후 이동할 주소"), type: "url", value: config?.landingUrl },
    view.company.type === "TMC" && { name: "allowStaff", label: t("The partner may also sign in the TMC's own staff", "파트너가 TMC 직원도 로그인시킬 수 있음"), type: "checkbox", value: config?.allowStaff },
  ];
  return [
    heading(t("Partner settings", "파트너 설정"), t("A partner signs its own users in here, on its word.", "파트너가 자사 사용자를 대신 로그인시킵니다."), button(t("Check", "점검"), check)),
    !config && view.company.type === "ORG" && notice("", t("This organisation follows its TMC's settings. Once you save any here, only these count.", "이 고객사는 TMC의 설정을 따릅니다. 여기에 저장하면 이 설정만 적용됩니다.")),
    flows(view, config),
    card(t("For all flows", "공통 설정"), form(general, t("Save", "저장"), (_, edited) => change(path, config, edited).then(thenReload(view)),
      config && destructive(view, t("Remove all settings", "모든 설정 삭제"), view.company.name, t("The sessions that began by them end.", "이 설정으로 시작된 세션이 종료됩니다."), () => api("DELETE", path)))),
    keyList(view, keys),
  ];
}
