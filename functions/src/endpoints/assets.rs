//! `GET /assets/{name}`: the scripts and styles, as they are in the repository.

use airside_shared::{Context, Error, Result};

use crate::function::endpoint;
use crate::openapi::Api;
use crate::request::Request;
use crate::response::Response;

endpoint!("assets", Api, opens: []);

macro_rules! files {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../assets/", $name)))),*] };
}

const FILES: &[(&str, &str)] = files![
    "account.js",
    "airside.css",
    "airside.js",
    "airside-parent.js",
    "auth-code.js",
    "console/api-users.js",
    "console/api.js",
    "console/apps.js",
    "console/audit.js",
    "console/branding.js",
    "console/connection-form.js",
    "console/connection-test.js",
    "console/connection.js",
    "console/console.css",
    "console/credentials.js",
    "console/dom.js",
    "console/domains.js",
    "console/forms.js",
    "console/frame.js",
    "console/guides.js",
    "console/import.js",
    "console/main.js",
    "console/organisations.js",
    "console/overview.js",
    "console/partner.js",
    "console/people.js",
    "console/person.js",
    "console/roles.js",
    "console/screens.js",
    "console/security.js",
    "console/setup-links.js",
    "console/sso.js",
    "console/sync.js",
    "console/view.js",
    "console/webhook.js",
    "console/webhooks.js",
    "console/widgets.js",
    "console/words.js",
    "embed.js",
    "enrol.js",
    "icon.svg",
    "login.js",
    "page.js",
    "passkey.js",
    "second-step.js",
    "steps.js",
    "submit.js"
];

async fn handle(_: &Context, request: &Request) -> Result<Response> {
    let (name, body) = FILES
        .iter()
        .copied()
        .find(|(name, _)| request.segments(1).join("/") == *name)
        .ok_or_else(|| Error::not_found("asset"))?;
    let media_type = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Ok(Response::text(200, media_type, body).cached_for(300))
}

pub(super) fn describe(api: &mut Api) {
    api.route("GET /assets/console/{name}", "A part of the console").answers_with("*/*");
    api.route("GET /assets/{name}", "A script or a style sheet").answers_with("*/*");
}
