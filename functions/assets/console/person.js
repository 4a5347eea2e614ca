// One person: why they cannot sign in, and what an admin can do about it.
import { api, change, get, getAll, orNothing } from "./api.js";
import { eventTable } from "./audit.js";
import { h, t, when } from "./dom.js";
import { confirmed } from "./forms.js";
import { stateOf } from "./people.js";
import { destructive, editor, thenReload } from "./view.js";
import { badge, button, card, facts, heading, link, notice, row, table, twoLines } from "./widgets.js";
import { FLOWS, roleFields, roleNames } from "./words.js";

/** The reasons, most decisive first. @param {any} user @param {any} company @param {boolean} usesSso @param {any} [lastTry] */
function diagnosis(user, company, usesSso, lastTry) {
  const reasons = [
    !company.isActive && notice("bad", t("Their company is deactivated.", "소속 회사가 비활성화되어 있습니다.")),
    !user.isActive && notice("bad", t("They are deactivated, so every sign-in is refused.", "비활성화된 사용자이므로 모든 로그인이 거부됩니다.")),
    user.isLocked && notice("bad", t("Too many wrong passwords or codes hold up their sign-in. If it was them, unlock it.", "비밀번호나 코드를 너무 많이 틀려 잠겼습니다. 본인의 시도였다면 잠금을 해제하세요.")),
    lastTry?.type === "SIGN_IN_FAILED" && notice("warn", t("Their last try failed", "마지막 로그인 시도가 실패했습니다"), " (", when(lastTry.time), "): ", h("span", { lang: "en" }, lastTry.reason)),
    user.isActive && !usesSso && !user.hasPassword && notice("warn", t("They have no password yet. On the sign-in page they choose “First time here”.", "아직 비밀번호가 없습니다. 로그인 페이지에서 “처음이시거나 비밀번호를 잊으셨나요?”를 선택하면 됩니다.")),
  ].filter(Boolean);
  const way = usesSso
    ? t("They sign in at their company's identity provider. A refusal there does not show here.", "회사의 ID 공급자로 로그인합니다. ID 공급자에서 거부된 경우는 여기에 표시되지 않습니다.")
    : user.factors.length > 0 && t("They need a second factor. If they have lost it, reset their factors.", "2단계 인증이 필요합니다. 인증 수단을 잃어버렸다면 초기화하세요.");
  return card(t("Can they sign in?", "로그인할 수 있나요?"), reasons.length ? reasons : notice("good", t("Nothing here stands in their way.", "로그인을 막는 문제가 없습니다.")), way && h("p.muted", null, way));
}

/** @param {import("./view.js").View} view @param {any} user @param {boolean} usesSso */
function remedies(view, user, usesSso) {
  const [path, who] = [`/v2/users/${user.id}`, user.name ?? user.email];
  const isMe = user.id === view.me.pid;
  const post = (/** @type {string} */ action) => () => api("POST", `${path}/${action}`);
  const line = (/** @type {string} */ effect, /** @type {HTMLElement} */ control) => h("div.spread", null, h("span.muted", null, effect), control);
  const harmless = (/** @type {string} */ label, /** @type {string} */ effect, /** @type {() => Promise<any>} */ act) => line(effect, button(label, () => act().then(thenReload(view, t("Done.", "완료했습니다.")))));
  const harmful = (/** @type {string} */ label, /** @type {string} */ effect, /** @type {() => Promise<any>} */ act) => line(effect, destructive(view, label, who, [effect, isMe && notice("warn", t("This is you. You may need another admin to get back in.", "본인 계정입니다. 다시 로그인하려면 다른 관리자의 도움이 필요할 수 있습니다."))], act));
  const [remove, gone] = [t("Delete", "삭제"), t("Removes their data for good, and frees their address.", "데이터를 영구히 삭제하고 주소를 해제합니다.")];
  return card(t("Actions", "작업"), h("div.stack.divided", null,
    user.isActive && harmless(t("Invite", "초대"), t("Mails them the way to the sign-in page.", "로그인 페이지 링크를 메일로 보냅니다."), post("invite")),
    harmless(t("Unlock", "잠금 해제"), t("Clears every wait and lock on their address.", "이 주소의 모든 대기와 잠금을 해제합니다."), post("unlock")),
    harmful(t("Sign out", "로그아웃"), t("Ends all their sessions. They can sign in again.", "모든 세션을 종료합니다. 다시 로그인할 수 있습니다."), post("sign-out")),
    user.hasPassword && harmful(t("Clear password", "비밀번호 초기화"), t("For a password that has leaked. They set a new one with an e-mailed code.", "유출된 비밀번호를 지웁니다. 이메일 코드로 새 비밀번호를 설정해야 합니다."), post("clear-password")),
    user.factors.length > 0 && harmful(t("Reset factors", "인증 수단 초기화"), t("For a lost phone. Make sure first that it is really them who asks.", "기기를 잃어버린 경우입니다. 먼저 본인의 요청인지 확인하세요."), post("reset-factors")),
    (user.ssoConnectionId || usesSso) && harmful(t("Unlink", "연결 해제"), t("Whoever next comes from the identity provider with this address becomes this person.", "다음에 이 주소로 SSO 로그인하는 사람이 이 계정에 연결됩니다."), post("unlink")),
    user.isActive
      ? harmful(t("Deactivate", "비활성화"), t("For someone who has left. Ends their sessions at once, and refuses new ones.", "퇴사자에게 사용합니다. 세션을 즉시 종료하고 새 로그인을 거부합니다."), () => api("PATCH", path, { isActive: false }))
      : harmless(t("Reactivate", "다시 활성화"), t("Lets them sign in again, with the roles that they had.", "기존 역할 그대로 다시 로그인할 수 있게 합니다."), () => api("PATCH", path, { isActive: true })),
    line(gone, button(remove, async () => (await confirmed(`${remove}: ${who}`, gone, remove, () => api("DELETE", path))) && view.go(`${view.base}/people`), "danger"))));
}

/** @param {import("./view.js").View} view */
export default async function (view) {
  const path = `/v2/users/${view.id}`;
  const user = await get(path);
  if (user.orgId !== view.company.id) return void location.replace(`/console/${user.orgId}/people/${user.id}`);
  const isAdmin = view.is("admin");
  const [config, events, sessions, defined] = await Promise.all([
    api("POST", "/v2/auth/config", { email: user.email }),
    isAdmin && get("/v2/audit-events", { pid: user.id, limit: 50 }), isAdmin && getAll(`${path}/sessions`).catch(orNothing), isAdmin ? getAll("/v2/roles") : [],
  ]);
  const usesSso = config.authProviderType !== "PASSWORD" && ([user.orgId, user.tmcId].includes(config.orgId) || Boolean(user.ssoConnectionId));
  const lastTry = events?.items?.find((/** @type {any} */ { type }) => type.startsWith("SIGN_IN"));
  const profile = [
    { name: "name", label: t("Name", "이름"), value: user.name },
    { name: "email", label: t("E-mail address", "이메일 주소"), value: user.email, required: true, hint: t("A new address signs them out, and by default clears their password and factors.", "주소를 바꾸면 로그아웃되며, 기본적으로 비밀번호와 인증 수단이 지워집니다.") },
    {
      name: "keepCredentials", label: t("Keep their password and factors", "비밀번호와 인증 수단 유지"), type: "checkbox",
      hint: t("For the same person under a new address. Both addresses must be in your domains.", "같은 사람의 주소만 바뀐 경우입니다. 두 주소 모두 회사 도메인이어야 합니다."),
    },
    { name: "externalId", label: t("External id", "외부 ID"), value: user.externalId },
  ];
  const save = (/** @type {unknown} */ _, /** @type {Record<string, unknown>} */ edited) => change(path, user, edited);
  const sessionCells = (/** @type {any} */ { apps, partner, device, flow, lastActiveAt }) => [twoLines(partner ?? apps.join(", "), device), FLOWS[flow], when(lastActiveAt)];
  return [
    link(`${view.base}/people`, `← ${t("People", "사용자")}`),
    heading(user.name ?? user.email, [user.email, " ", stateOf(user)], isAdmin && [
      editor(view, t("Roles", "역할"), t("Roles", "역할"), roleFields(view.company, defined, user), save), editor(view, t("Edit", "수정"), t("Edit person", "사용자 수정"), profile, save)]),
    diagnosis(user, view.company, usesSso, lastTry),
    h("div.columns", null,
      h("div.stack", null,
        card(t("Details", "정보"), facts([
          [t("Last sign-in", "최근 로그인"), when(user.lastSignInAt)],
          [t("Second factors", "인증 수단"), user.factors.map((/** @type {string} */ type) => (type === "TOTP" ? t("Authenticator app", "인증 앱") : t("Passkey", "패스키"))).join(", ")],
          [t("Own roles", "직접 받은 역할"), roleNames(user).length > 0 && row(roleNames(user).map((name) => badge(name)))],
          [t("Groups", "그룹"), user.groups.length > 0 && user.groups.map((/** @type {any} */ group) => h("div", null, twoLines(group.displayName, roleNames(group).join(", "))))],
          [t("Managed by", "관리 주체"), user.managedBy && t("The company's directory (SCIM)", "회사 디렉터리(SCIM)")],
          [t("External id", "외부 ID"), user.externalId], [t("Added", "추가일"), when(user.createdAt)], ["ID", h("code", null, user.id)],
        ])),
        sessions && card(t("Sessions", "세션"), table([t("Where", "위치"), t("How", "방식"), t("Last active", "최근 활동")], sessions.map(sessionCells), t("They are signed in nowhere.", "로그인된 곳이 없습니다.")))),
      isAdmin && remedies(view, user, usesSso)),
    isAdmin && card(t("Latest events", "최근 이벤트"), await eventTable(view, { pid: user.id, limit: 10 })),
  ];
}
