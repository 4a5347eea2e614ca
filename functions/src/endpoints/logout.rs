//! `/oauth2/logout`: where an app sends the browser to sign out.

use airside_shared::directory::Locale;
use airside_shared::oauth::logout::{self, Logout, LogoutRequest};
use airside_shared::{Context, Result};

use crate::cookies;
use crate::function::endpoint;
use crate::openapi::Api;
use crate::pages::{self, Allow, Form, Layout, Notice};
use crate::request::Request;
use crate::response::Response;

endpoint!("logout", Page, opens: [DYNAMODB, KMS]);

const NO_WAY_BACK: &str = "post_logout_redirect_uri was not followed: neither client_id nor a usable id_token_hint says which app registered it.";

async fn handle(cx: &Context, request: &Request) -> Result<Response> {
    if let Some(url) = request.again_as_get(cx)? {
        return Ok(Response::redirect(&url));
    }
    let parameters: LogoutRequest = request.query_or_form()?;
    let is_confirmed = request.method() == "POST";
    let layout = || Layout::of_page_owner(cx, request, parameters.ui_locales.as_deref().and_then(Locale::first_of));
    match logout::run(cx, &parameters, &request.browser(cx), is_confirmed).await? {
        Logout::NeedsConfirmation => confirmation(layout().await, &parameters),
        Logout::Done { redirect_to, ended_cookie } => {
            let response = match redirect_to {
                Some(url) => Response::redirect(&url),
                None => signed_out(layout().await, &parameters)?,
            };
            Ok(if ended_cookie { response.cookie(cookies::no_session(cx)) } else { response })
        }
    }
}

fn confirmation(layout: Layout, parameters: &LogoutRequest) -> Result<Response> {
    let encoded = serde_urlencoded::to_string(parameters).unwrap_or_default();
    let fields = form_urlencoded::parse(encoded.as_bytes()).into_owned().collect();
    let (title, button) = (layout.text.confirm_sign_out, layout.text.sign_out);
    pages::render(200, &Form { layout, title, button, action: "/oauth2/logout".into(), fields }, Allow::FormsToLeave)
}

fn signed_out(layout: Layout, parameters: &LogoutRequest) -> Result<Response> {
    let (text, link) = (layout.text, Some(("/account".to_owned(), layout.text.sign_in_again)));
    let notice = Notice {
        layout,
        title: text.signed_out_title,
        lead: text.signed_out_lead.to_owned(),
        detail: parameters.has_return_url().then(|| NO_WAY_BACK.to_owned()),
        reference: None,
        link,
        second_link: None,
    };
    pages::render(200, &notice, Allow::Nothing)
}

pub(super) fn describe(api: &mut Api) {
    api.route("GET /oauth2/logout", "Sign out").query::<LogoutRequest>().redirects().answers_with("text/html");
    api.route("POST /oauth2/logout", "Sign out").form::<LogoutRequest>().redirects().answers_with("text/html");
}
