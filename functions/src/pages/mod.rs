//! The hosted pages. Templates escape all that they are given, and the policy allows no inline code.

mod text;

use std::time::Duration;

use airside_shared::directory::Locale;
use airside_shared::directory::appearance::{self, Appearance};
use airside_shared::oauth::Hop;
use airside_shared::sso::attempt::Arrival;
use airside_shared::{Context, Error, Kind, Profile, Result};
use askama::Template;
use serde_json::{Value, json};
pub(crate) use text::Text;
use uuid::Uuid;

use crate::cookies;
use crate::request::Request;
use crate::response::Response;

/// An error page comes after the request's own time limit, so its look gets one too.
const LONGEST_LOOKUP: Duration = Duration::from_millis(1500);
const POLICY: &str =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'";

/// What the layout needs, and what a page's script is told.
pub(crate) struct Layout {
    pub locale: Locale,
    pub text: &'static Text,
    pub appearance: Option<Appearance>,
    /// A module under `/assets/`.
    pub script: &'static str,
    data: Value,
}

impl Layout {
    /// The language is the URL's, the app's, the browser's or the company's, in that order.
    pub fn new(request: &Request, app_locale: Option<Locale>, appearance: Option<Appearance>) -> Self {
        let company = appearance.as_ref().map(|appearance| appearance.locale);
        let locale = request.asked_locale().or(app_locale).or(request.browser_locale()).or(company).unwrap_or_default();
        let data = json!({"appearance": appearance});
        Self { locale, text: Text::of(locale), appearance, script: "page.js", data }
    }

    /// In the look of the company that the request was about, or else of the platform. In an outage, in none.
    pub async fn of_page_owner(cx: &Context, request: &Request, app_locale: Option<Locale>) -> Self {
        Self::new(request, app_locale, appearance::of_page(cx).await.ok().flatten())
    }

    pub fn running(self, script: &'static str, mut data: Value) -> Self {
        (data["text"], data["appearance"]) = (json!(self.text), json!(self.appearance));
        Self { script, data, ..self }
    }

    pub fn company_name(&self) -> &str {
        self.appearance.as_ref().map_or("", |appearance| &appearance.name)
    }

    pub fn logo_url(&self) -> Option<&str> {
        self.appearance.as_ref()?.logo_url.as_deref()
    }

    /// For a `<script type="application/json">`, in which only `<` could end the element.
    pub fn data_block(&self) -> String {
        self.data.to_string().replace('<', "\\u003c")
    }
}

/// Where a page departs from "no framing, and forms only to us".
pub(crate) enum Allow<'a> {
    Nothing,
    /// Browsers hold a form's redirects to `form-action` too, and where an IdP or an app redirects is not ours to know.
    FormsToLeave,
    FramingBy(&'a [String]),
}

pub(crate) fn render(status: u16, page: &impl Template, allow: Allow) -> Result<Response> {
    let response = Response::text(status, "text/html; charset=utf-8", page.render().map_err(Error::unavailable)?);
    let (response, directives) = match allow {
        Allow::Nothing => {
            (response.header("x-frame-options", "DENY"), "form-action 'self'; frame-ancestors 'none'".to_owned())
        }
        Allow::FormsToLeave => (response.header("x-frame-options", "DENY"), "frame-ancestors 'none'".to_owned()),
        Allow::FramingBy(origins) => (response, format!("form-action 'none'; frame-ancestors {}", origins.join(" "))),
    };
    Ok(response
        .header("content-security-policy", &format!("{POLICY}; {directives}"))
        .header("referrer-policy", "same-origin"))
}

/// A page that says one thing.
#[derive(Template)]
#[template(path = "notice.html")]
pub(crate) struct Notice {
    pub layout: Layout,
    pub title: &'static str,
    pub lead: String,
    /// For whoever has to fix it, in English.
    pub detail: Option<String>,
    pub reference: Option<String>,
    pub link: Option<(String, &'static str)>,
    pub second_link: Option<(String, &'static str)>,
}

pub(crate) async fn error(cx: &Context, request: &Request, error: &Error) -> Result<Response> {
    let lookup = tokio::time::timeout(LONGEST_LOOKUP, Layout::of_page_owner(cx, request, None));
    let is_own_outage = matches!(error.kind(), Kind::Unavailable | Kind::Raced);
    let branded = if is_own_outage { None } else { lookup.await.ok() };
    let layout = branded.unwrap_or_else(|| Layout::new(request, None, None));
    let (text, retry) = (layout.text, error.parameter("request"));
    let (title, lead, detail) = match error.kind() {
        _ if retry.is_some() => (text.sso_failed_title, text.sso_failed_lead, None),
        _ if error.parameter("field") == Some("request") => (text.expired_title, text.expired_lead, None),
        Kind::TooManyRequests { .. } => (text.error_title, text.too_many_lead, None),
        _ if error.is_outage() => (text.error_title, text.unavailable, None),
        _ => (text.error_title, text.bad_link_lead, Some(error.message().to_owned())),
    };
    let is_passing = error.is_outage() || matches!(error.kind(), Kind::TooManyRequests { .. });
    let link = Some(match (retry, &request.segments(0)[..]) {
        (Some(id), _) => (format!("/login?request={id}"), text.try_again),
        (None, ["oauth2", "logout"]) => (request.path().to_owned(), text.sign_out),
        (None, _) if is_passing && request.method() == "GET" => (request.path_and_query(), text.try_again),
        (None, ["sso", _, id, _]) if id.parse::<Uuid>().is_ok() && *error.kind() != Kind::NotFound => {
            (format!("/sso/start?connection={id}"), text.sign_in_again)
        }
        (None, _) => ("/account".to_owned(), text.sign_in_again),
    });
    // For everyone alike: some addresses in an SSO domain keep their password, and the page must not tell which.
    let second_link = match retry {
        Some(id) => Some(format!("/login?request={id}&method=password")),
        None => request.path().starts_with("/sso/").then(|| "/login?method=password".to_owned()),
    };
    let second_link = second_link.map(|url| (url, text.use_password));
    let notice = Notice {
        layout,
        title,
        lead: lead.to_owned(),
        detail,
        reference: Some(cx.request_id.clone()),
        link,
        second_link,
    };
    render(error.status_and_code().0, &notice, Allow::Nothing).map(|page| page.header("referrer-policy", "no-referrer"))
}

/// A form that the person, or a script, submits.
#[derive(Template)]
#[template(path = "form.html")]
pub(crate) struct Form {
    pub layout: Layout,
    pub title: &'static str,
    pub button: &'static str,
    pub action: String,
    pub fields: Vec<(String, String)>,
}

pub(crate) async fn hop(cx: &Context, request: &Request, hop: Hop) -> Result<Response> {
    match hop {
        Hop::Redirect(url) => Ok(Response::redirect(&url)),
        Hop::Post { action, fields } => {
            let layout = Layout { script: "submit.js", ..Layout::of_page_owner(cx, request, None).await };
            let is_for_idp = fields.iter().any(|(name, _)| *name == "SAMLRequest");
            let title = if is_for_idp { layout.text.to_idp_title } else { layout.text.to_app_title };
            let fields = fields.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
            // The origin alone: some frameworks refuse a POST whose `Origin` is `null`.
            let page =
                render(200, &Form { title, button: layout.text.next, layout, action, fields }, Allow::FormsToLeave)?;
            Ok(page.header("referrer-policy", "strict-origin"))
        }
    }
}

#[derive(Template)]
#[template(path = "profiles.html")]
struct Chooser<'a> {
    layout: Layout,
    /// Of this page. With a `pid`, it finishes the sign-in.
    url: String,
    profiles: &'a [Profile],
}

/// `secret` is the query parameter that names the trip.
pub(crate) async fn arrived(
    cx: &Context,
    request: &Request,
    secret: &str,
    outcome: Result<Arrival>,
) -> Result<Response> {
    match outcome {
        Ok(Arrival::SignedIn(done)) => {
            Ok(Response::redirect(&done.redirect_to).cookie(cookies::session(cx, &done.session_cookie)))
        }
        Ok(Arrival::Tested(url)) => Ok(Response::redirect(&url)),
        Err(error) => {
            let Kind::ProfileSelectionRequired(profiles) = error.kind() else { return Err(error) };
            let kept = request.query_pairs().filter(|(name, _)| name == secret);
            let url = format!(
                "{}?{}",
                request.path(),
                form_urlencoded::Serializer::new(String::new()).extend_pairs(kept).finish()
            );
            let page = Chooser { layout: Layout::of_page_owner(cx, request, None).await, url, profiles };
            render(200, &page, Allow::Nothing).map(|page| page.header("referrer-policy", "no-referrer"))
        }
    }
}

/// The frame's page and the auth code's: a status line that becomes "signed in as …".
#[derive(Template)]
#[template(path = "status.html")]
pub(crate) struct Status {
    pub layout: Layout,
}
