//! `/login`: the sign-in page of one request, and the two ways from it back to the app.

use airside_shared::oauth;
use airside_shared::{Context, Result, Secret};
use askama::Template;
use serde::Deserialize;
use serde_json::json;
use utoipa::IntoParams;

use crate::function::endpoint;
use crate::openapi::Api;
use crate::pages::{self, Allow, Layout};
use crate::request::Request;
use crate::response::Response;

endpoint!("login-page", Page, opens: [DYNAMODB]);

#[derive(Deserialize, IntoParams)]
struct LoginQuery {
    /// From `/oauth2/authorize`. Without it, the account page begins a sign-in of its own.
    request: Option<String>,
    /// `password` asks for a password, even where the address's domain has an SSO connection.
    method: Option<String>,
}

#[derive(Deserialize, IntoParams)]
struct CancelQuery {
    /// The sign-in to give up.
    request: String,
}

#[derive(Deserialize, IntoParams)]
struct ReturnQuery {
    /// From `redirectTo`. It works once, in the browser that signed in.
    #[param(value_type = String)]
    ticket: Secret,
}

#[derive(Template)]
#[template(path = "login.html")]
struct LoginPage {
    layout: Layout,
    request_id: String,
    app_name: Option<String>,
    hint: String,
    wants_password: bool,
    /// Why the person is asked, where that is not plain.
    reason: Option<&'static str>,
    /// Whether an authenticator app would give the app the factor that it asks for.
    offers_app: bool,
}

async fn handle(cx: &Context, request: &Request) -> Result<Response> {
    let browser = request.browser(cx);
    let hop = match request.segments(1)[..] {
        ["cancel"] => oauth::cancel(cx, &request.query::<CancelQuery>()?.request, &browser).await?,
        ["return"] => oauth::collect_answer(cx, request.query::<ReturnQuery>()?.ticket, &browser).await?,
        _ => return show(cx, request).await,
    };
    pages::hop(cx, request, hop).await
}

async fn show(cx: &Context, request: &Request) -> Result<Response> {
    let query: LoginQuery = request.query()?;
    let wants_password = query.method.as_deref() == Some("password");
    let Some(request_id) = query.request else {
        let path = if wants_password { "/account?method=password" } else { "/account" };
        return Ok(Response::redirect(&cx.settings.url(path)));
    };
    let oauth::LoginPage { prompt, wants_factor, .. } =
        oauth::login_page(cx, &request_id, &request.browser(cx)).await?;
    let layout = Layout::new(request, prompt.locale, prompt.appearance).running(
        "login.js",
        json!({"request": request_id, "wantsPassword": wants_password, "wantsFactor": wants_factor}),
    );
    let text = layout.text;
    let reasons = [
        (prompt.is_for_command, text.confirm_command),
        (prompt.wants_passkey, text.wants_passkey),
        (prompt.is_step_up, text.prove_again),
    ];
    let reason = reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason));
    let offers_app = wants_factor && !prompt.wants_passkey;
    let hint = prompt.login_hint.map(|email| email.to_string()).unwrap_or_default();
    pages::render(
        200,
        &LoginPage { layout, request_id, app_name: prompt.app_name, hint, wants_password, reason, offers_app },
        Allow::Nothing,
    )
}

pub(super) fn describe(api: &mut Api) {
    api.route("GET /login", "The sign-in page").query::<LoginQuery>().redirects().answers_with("text/html");
    api.route("GET /login/cancel", "Give up a sign-in").query::<CancelQuery>().redirects().answers_with("text/html");
    api.route("GET /login/return", "Post the answer to the app").query::<ReturnQuery>().answers_with("text/html");
}
