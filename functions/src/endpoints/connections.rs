//! `/v2/companies/{id}/connections`: a company's identity providers.

use airside_shared::sso::connections::{self, Affected, ConnectionFields, ConnectionView};
use airside_shared::sso::key_rollover::{self, OwnKeyView};
use airside_shared::sso::test_sign_in::{self, StartedTest, TestResult};
use airside_shared::{Context, Result};

use crate::function::endpoint;
use crate::openapi::Api;
use crate::request::{KIB, Request};
use crate::response::Response;
use crate::withdrawal;

endpoint!("connections", Api, opens: [DYNAMODB, KMS]);

/// Room for 1 MiB of metadata, escaped as a JSON string.
const MAX_BODY: usize = 2048 * KIB;

pub(super) async fn handle(cx: &Context, request: &Request) -> Result<Response> {
    let caller = &request.caller(cx).await?;
    let (company, id) = (request.id(2, "company")?, request.id(4, "connection"));
    match (request.method(), &request.segments(4)[..]) {
        ("POST", []) => {
            Response::json(201, &connections::save(cx, caller, company, None, &request.json_up_to(MAX_BODY)?).await?)
        }
        ("GET", []) => Response::json(200, &connections::list(cx, caller, company, &request.query()?).await?),
        ("GET", [_]) => Response::json(200, &connections::get(cx, caller, company, id?).await?),
        ("PATCH", [_]) => {
            let id = id?;
            let update = |fields| async move { connections::save(cx, caller, company, Some(id), &fields).await };
            withdrawal::patch(request, MAX_BODY, connections::get(cx, caller, company, id), update).await
        }
        ("DELETE", [_]) => connections::delete(cx, caller, company, id?).await.map(Response::done),
        ("GET", [_, "affected"]) => Response::json(200, &connections::affected(cx, caller, company, id?).await?),
        ("POST", [_, "keys"]) => Response::json(201, &key_rollover::add(cx, caller, company, id?).await?),
        ("DELETE", [_, "keys", key]) => key_rollover::remove(cx, caller, company, id?, key).await.map(Response::done),
        ("POST", [_, "tests"]) => {
            let fields = if request.has_body() { request.json_up_to(MAX_BODY)? } else { ConnectionFields::default() };
            Response::json(201, &test_sign_in::create_with(cx, caller, company, id?, &fields).await?)
        }
        ("GET", [_, "tests", _]) => {
            Response::json(200, &test_sign_in::get(cx, caller, company, id?, request.id(6, "test")?).await?)
        }
        _ => Err(request.unrouted()),
    }
}

pub(super) fn describe(api: &mut Api) {
    api.route("GET /v2/companies/{id}/connections/{connectionId}/affected", "See whom switching it on affects")
        .signed_in()
        .answers::<Affected>(200);
    api.route("POST /v2/companies/{id}/connections/{connectionId}/tests", "Begin a test sign-in")
        .signed_in()
        .optional_json::<ConnectionFields>()
        .answers::<StartedTest>(201);
    api.route("POST /v2/companies/{id}/connections/{connectionId}/keys", "Add a second SAML key pair")
        .signed_in()
        .answers::<OwnKeyView>(201);
    api.route("DELETE /v2/companies/{id}/connections/{connectionId}/keys/{keyId}", "Remove a SAML key pair")
        .signed_in()
        .answers_nothing(204);
    api.route("GET /v2/companies/{id}/connections/{connectionId}/tests/{testId}", "Read a test's result")
        .signed_in()
        .answers::<TestResult>(200);
    api.route("POST /v2/companies/{id}/connections", "Check and create a connection")
        .signed_in()
        .json::<ConnectionFields>()
        .answers::<ConnectionView>(201);
    api.route("GET /v2/companies/{id}/connections", "List connections").signed_in().answers_page_of::<ConnectionView>();
    api.route("GET /v2/companies/{id}/connections/{connectionId}", "Read a connection")
        .signed_in()
        .answers::<ConnectionView>(200);
    api.route("PATCH /v2/companies/{id}/connections/{connectionId}", "Change a connection")
        .signed_in()
        .conditional()
        .json::<ConnectionFields>()
        .answers::<ConnectionView>(200);
    api.route("DELETE /v2/companies/{id}/connections/{connectionId}", "Delete a connection")
        .signed_in()
        .conditional()
        .answers_nothing(204);
}
