// The apps that people sign in to.
import { api, change } from "./api.js";
import { keysField, reveal, rotation } from "./credentials.js";
import { h, t } from "./dom.js";
import { ask } from "./forms.js";
import { destructive, editor } from "./view.js";
import { badge, button, card, heading, pagedTable, row, twoLines } from "./widgets.js";

/** @type {Record<string, string>} */
const TYPES = { PUBLIC: t("Browser or mobile", "브라우저 또는 모바일"), CONFIDENTIAL: t("Server", "서버") };

/** @param {import("./view.js").View} view @param {any} [app] @returns {import("./forms.js").Fields} */
const fieldsOf = (view, app) => [
  { name: "name", label: t("Name", "이름"), value: app?.name, required: true },
  !app && { name: "type", label: t("It runs in", "실행 환경"), type: "radios", value: "PUBLIC", options: [["PUBLIC", TYPES.PUBLIC, t("No secret; it uses PKCE.", "시크릿 없이 PKCE를 사용합니다.")], ["CONFIDENTIAL", TYPES.CONFIDENTIAL]] },
  { name: "redirectUris", label: t("Redirect URIs", "리디렉션 URI"), type: "lines", value: app?.redirectUris, hint: t("One on each line. They are matched exactly.", "한 줄에 하나씩 입력합니다. 정확히 일치해야 합니다.") },
  view.is("platform") && { name: "firstParty", label: t("First party", "자사 앱"), type: "checkbox", value: app?.firstParty, hint: t("Only then do its tokens open the platform's APIs.", "자사 앱의 토큰만 플랫폼 API를 호출할 수 있습니다.") },
  { name: "postLogoutRedirectUris", label: t("Redirect URIs after sign-out", "로그아웃 후 리디렉션 URI"), type: "lines", value: app?.postLogoutRedirectUris, isAdvanced: true },
  { name: "backchannelLogoutUri", label: t("Back-channel logout URI", "백채널 로그아웃 URI"), type: "url", value: app?.backchannelLogoutUri, isAdvanced: true },
  { name: "allowPasswordApi", label: t("It has a sign-in form of its own", "자체 로그인 양식 사용"), type: "checkbox", value: app?.allowPasswordApi, isAdvanced: true },
  keysField(app),
];

/** @param {import("./view.js").View} view */
export default async function (view) {
  const tmcId = view.company.type === "TMC" ? view.company.id : undefined;
  const add = () => ask(t("Add an app", "앱 추가"), "", fieldsOf(view), t("Add", "추가"), (values) => api("POST", "/v2/apps", { ...values, tmcId, jwksUrl: values.jwksUrl ?? undefined })).then(reveal(view));
  function cells(/** @type {any} */ app) {
    const path = `/v2/apps/${encodeURIComponent(app.id)}`;
    const actions = (view.is("platform") || !app.firstParty) && [
      editor(view, t("Edit", "수정"), app.name, fieldsOf(view, app), (_, edited) => change(path, app, edited)),
      app.type === "CONFIDENTIAL" && !app.jwks && !app.jwksUrl && rotation(view, app.name, (overlapSeconds) => api("POST", `${path}/rotate`, { overlapSeconds })),
      destructive(view, t("Delete", "삭제"), app.name, t("Its tokens stop at once, and nobody can sign in to it.", "토큰이 즉시 중단되고 이 앱에 로그인할 수 없게 됩니다."), () => api("DELETE", path)),
    ];
    return [twoLines(h("b", null, app.name), h("code", null, app.id)), row(TYPES[app.type], app.firstParty && badge(t("First party", "자사 앱"))), row(actions)];
  }
  return [
    heading(t("Apps", "앱"), t(`They use OpenID Connect, with the issuer ${location.origin}.`, `OpenID Connect를 사용하며, 발급자는 ${location.origin}입니다.`), button(t("Add an app", "앱 추가"), add, "primary")),
    card("", await pagedTable("/v2/apps", { tmcId }, [t("App and client id", "앱과 클라이언트 ID"), t("Type", "유형"), ""], cells, t("There is no app yet.", "아직 앱이 없습니다."))),
  ];
}
