// The rules for signing in with a password, and the way to sign everyone out.
import { api, change } from "./api.js";
import { h, t } from "./dom.js";
import { form } from "./forms.js";
import { destructive, thenReload } from "./view.js";
import { card, heading } from "./widgets.js";
import { MFA_POLICIES } from "./words.js";

/** @param {import("./view.js").View} view */
export default function (view) {
  const { company, path } = view;
  const fields = [
    {
      name: "mfaPolicy", label: t("Who must use a second factor", "2단계 인증 대상"), type: "radios", value: company.mfaPolicy,
      hint: t("Those who have none add one at their next sign-in, you too. With single sign-on, your identity provider decides.", "인증 수단이 없는 사용자는 본인을 포함해 다음 로그인 때 등록합니다. SSO에서는 ID 공급자의 정책을 따릅니다."),
      options: [["OPTIONAL", MFA_POLICIES.OPTIONAL, t("Whoever has added one", "인증 수단을 등록한 사용자만")], ["ADMINS", MFA_POLICIES.ADMINS], ["REQUIRED", MFA_POLICIES.REQUIRED]],
    },
    { name: "idleTimeoutSeconds", label: t("Sign out after this many idle minutes", "자동 로그아웃 시간(분)"), type: "number", value: company.idleTimeoutSeconds && company.idleTimeoutSeconds / 60, hint: t("From 1 to 43,200. If it is empty, a session lasts 30 days.", "1에서 43,200 사이입니다. 비워 두면 세션이 30일 동안 유지됩니다.") },
    { name: "isSelfSignUpEnabled", label: t("Anyone with an address in our domains may sign up", "회사 도메인 주소로 누구나 가입 가능"), type: "checkbox", value: company.isSelfSignUpEnabled },
    company.type === "TMC" && { name: "allowSharedEmails", label: t("One address may have a profile in several companies", "한 주소로 여러 회사의 프로필 사용 가능"), type: "checkbox", value: company.allowSharedEmails },
  ];
  const save = (/** @type {unknown} */ _, /** @type {Record<string, unknown>} */ edited) => {
    if (edited.idleTimeoutSeconds) edited.idleTimeoutSeconds = Math.round(Number(edited.idleTimeoutSeconds) * 60);
    return change(path, company, edited).then(thenReload(view));
  };
  const effect = company.type === "TMC"
    ? t("Ends every session at this TMC and all its organisations, yours included.", "이 TMC와 모든 고객사의 세션을 본인 것까지 모두 종료합니다.")
    : t("Ends every session in the company at once. If you belong to it, yours too.", "회사의 모든 세션을 즉시 종료합니다. 소속되어 있다면 본인도 포함됩니다.");
  return [
    heading(t("Security", "보안"), t("Where your TMC's rule is stricter, that one counts.", "TMC의 정책이 더 엄격하면 그 정책이 적용됩니다.")),
    card(t("Sign-in rules", "로그인 정책"), form(fields, t("Save", "저장"), save)),
    card(t("In an emergency", "긴급 조치"), h("div.spread", null, h("span.muted", null, effect), destructive(view, t("Sign everyone out", "모두 로그아웃"), company.name, effect, () => api("POST", `${path}/sign-out`)))),
  ];
}
