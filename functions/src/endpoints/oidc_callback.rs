//! `GET /sso/oidc/{connectionId}/callback`: where an OpenID Connect IdP sends the browser back.

use airside_shared::sso::oidc::{self, Callback};
use airside_shared::{Context, Result};

use crate::function::endpoint;
use crate::openapi::Api;
use crate::pages;
use crate::request::Request;
use crate::response::Response;

endpoint!("oidc-callback", Page, opens: [DYNAMODB]);

async fn handle(cx: &Context, request: &Request) -> Result<Response> {
    let arrival = oidc::arrive(cx, request.id(2, "connection")?, &request.query()?, &request.browser(cx)).await;
    pages::arrived(cx, request, "state", arrival).await
}

pub(super) fn describe(api: &mut Api) {
    api.route("GET /sso/oidc/{connectionId}/callback", "Return from an OpenID Connect IdP")
        .query::<Callback>()
        .redirects()
        .answers_with("text/html");
}
