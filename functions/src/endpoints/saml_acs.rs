//! `/sso/saml/{connectionId}/acs`: takes a SAML IdP's POST, and then our own GET, which has the browser's cookie.

use airside_shared::sso::saml_flow::{self, PostedResponse};
use airside_shared::{Context, Result, Secret};
use serde::Deserialize;
use utoipa::IntoParams;
use uuid::Uuid;

use crate::function::endpoint;
use crate::openapi::Api;
use crate::pages;
use crate::request::{KIB, Request};
use crate::response::Response;

endpoint!("saml-acs", Page, opens: [DYNAMODB]);

/// Room for a response of 512 KiB, once in base64 and once form-encoded.
const MAX_BODY: usize = 1024 * KIB;

#[derive(Deserialize, IntoParams)]
struct SameSiteHop {
    #[param(value_type = String)]
    ticket: Secret,
    /// From our own page, where the address has several users: the one to sign in.
    pid: Option<Uuid>,
}

async fn handle(cx: &Context, request: &Request) -> Result<Response> {
    let connection_id = request.id(2, "connection")?;
    if request.method() == "POST" {
        return Ok(Response::redirect(&saml_flow::receive(cx, connection_id, &request.form_up_to(MAX_BODY)?).await?));
    }
    let SameSiteHop { ticket, pid } = request.query()?;
    let arrival = saml_flow::arrive_as(cx, connection_id, &ticket, pid, &request.browser(cx)).await;
    pages::arrived(cx, request, "ticket", arrival).await
}

pub(super) fn describe(api: &mut Api) {
    api.route("POST /sso/saml/{connectionId}/acs", "Return from a SAML IdP")
        .form::<PostedResponse>()
        .answers_nothing(302);
    api.route("GET /sso/saml/{connectionId}/acs", "Finish a SAML sign-in")
        .query::<SameSiteHop>()
        .redirects()
        .answers_with("text/html");
}
