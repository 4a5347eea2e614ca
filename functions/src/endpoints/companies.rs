//! `/v2/companies`: TMCs and their organisations.

use airside_shared::directory::companies::{self, CompanyFields, CompanyView, TmcFilter};
use airside_shared::directory::company_removal;
use airside_shared::directory::scim::activity::{self, ScimStatus};
use airside_shared::{Context, Result};

use crate::function::endpoint;
use crate::openapi::Api;
use crate::request::{MAX_BODY, Request};
use crate::response::Response;
use crate::withdrawal;

endpoint!("companies", Api, opens: [DYNAMODB, KMS]);

pub(super) async fn handle(cx: &Context, request: &Request) -> Result<Response> {
    let (caller, id) = (&request.caller(cx).await?, request.id(2, "company"));
    match (request.method(), &request.segments(2)[..]) {
        ("POST", []) => Response::json(201, &companies::create(cx, caller, &request.json()?).await?),
        ("GET", []) => Response::json(200, &companies::list(cx, caller, &request.query()?, &request.query()?).await?),
        ("GET", [_]) => Response::json(200, &companies::get(cx, caller, id?).await?),
        ("PATCH", [_]) => {
            let id = id?;
            let update = |fields| async move { companies::update(cx, caller, id, &fields).await };
            withdrawal::patch(request, MAX_BODY, companies::get(cx, caller, id), update).await
        }
        ("DELETE", [_]) => company_removal::delete(cx, caller, id?).await.map(Response::done),
        ("POST", [_, "sign-out"]) => companies::sign_out(cx, caller, id?).await.map(Response::done),
        ("GET", [_, "scim"]) => Response::json(200, &activity::status(cx, caller, id?).await?),
        _ => Err(request.unrouted()),
    }
}

pub(super) fn describe(api: &mut Api) {
    api.route("GET /v2/companies/{id}/scim", "See how a company's directory sync is doing")
        .signed_in()
        .answers::<ScimStatus>(200);
    api.route("POST /v2/companies", "Create a company").signed_in().json::<CompanyFields>().answers::<CompanyView>(201);
    api.route("GET /v2/companies", "List companies").signed_in().query::<TmcFilter>().answers_page_of::<CompanyView>();
    api.route("GET /v2/companies/{id}", "Read a company").signed_in().answers::<CompanyView>(200);
    api.route("PATCH /v2/companies/{id}", "Change a company")
        .signed_in()
        .conditional()
        .json::<CompanyFields>()
        .answers::<CompanyView>(200);
    api.route("POST /v2/companies/{id}/sign-out", "End every session of a company's users")
        .signed_in()
        .answers_nothing(204);
    api.route("DELETE /v2/companies/{id}", "Delete a company that has no users or organisations")
        .signed_in()
        .conditional()
        .answers_nothing(204);
}
