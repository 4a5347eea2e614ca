// The company's name, logo and colour, with a preview of the sign-in page.
import { inkOn } from "../page.js";
import { change } from "./api.js";
import { fill, h, t } from "./dom.js";
import { form } from "./forms.js";
import { thenReload } from "./view.js";
import { card, heading, row } from "./widgets.js";

const DEFAULT_COLOR = "#1f4fd8";

/** @param {import("./view.js").View} view */
export default function (view) {
  const { id, name, locale, branding: { logoUrl, color } } = view.company;
  const settings = form([
    { name: "name", label: t("Company name", "회사 이름"), value: name, required: true },
    { name: "branding.color", label: t("Colour", "색상"), value: color, hint: t("Such as #0b6b58. With no colour and no logo, you wear your TMC's.", "예: #0b6b58. 색상과 로고가 없으면 TMC의 것을 사용합니다.") },
    { name: "branding.logoUrl", label: t("Logo URL", "로고 URL"), type: "url", value: logoUrl, hint: t("An https address of an image of up to 200 KB. It shows here once saved.", "200KB 이하 이미지의 https 주소입니다. 저장하면 미리 보기에 표시됩니다.") },
    { name: "locale", label: t("Language of mails", "메일 언어"), type: "select", value: locale, options: [["en", "English"], ["ko", "한국어"]] },
  ], t("Save", "저장"), (_, { "branding.color": color, "branding.logoUrl": logoUrl, ...edited }) => {
    if (color !== undefined || logoUrl !== undefined) edited.branding = { color, logoUrl };
    return change(view.path, view.company, edited).then(thenReload(view));
  });

  const preview = h("div.preview", { role: "img", "aria-label": t("Preview of the sign-in page", "로그인 페이지 미리 보기") });
  const logo = logoUrl && h("img", { alt: "", src: `/logos/${id}?${new URLSearchParams({ of: logoUrl })}` });
  function draw() {
    const typed = new FormData(settings);
    const brand = String(typed.get("branding.color")).trim().match(/^#[\da-f]{6}$/i)?.[0] ?? DEFAULT_COLOR;
    preview.style.setProperty("--brand", brand);
    preview.style.setProperty("--on-brand", inkOn(brand));
    fill(preview, row(logo, h("b", null, String(typed.get("name")))), h("big", null, t("Sign in", "로그인")), h("b", null, t("Work e-mail", "회사 이메일")), h("div.input"), h("div.go", null, t("Continue", "계속")));
  }
  settings.oninput = draw;
  draw();
  return [heading(t("Branding", "브랜딩"), t("Every page and mail wears your company.", "모든 페이지와 메일에 회사의 브랜드가 적용됩니다.")), h("div.columns", null, card(t("Look", "디자인"), settings), card(t("Preview", "미리 보기"), preview))];
}
