//! `/v2/users`: people, one profile in one company each.

use airside_shared::directory::users::{self, UserFields, UserFilter, UserView};
use airside_shared::session::own::SessionView;
use airside_shared::{Context, Result};

use crate::function::endpoint;
use crate::openapi::Api;
use crate::request::{MAX_BODY, Request};
use crate::response::Response;
use crate::withdrawal;

endpoint!("users", Api, opens: [DYNAMODB, KMS]);

pub(super) async fn handle(cx: &Context, request: &Request) -> Result<Response> {
    let (caller, pid) = (&request.caller(cx).await?, request.id(2, "user"));
    match (request.method(), &request.segments(2)[..]) {
        ("POST", []) => Response::json(201, &users::create(cx, caller, &request.json()?).await?),
        ("GET", []) => Response::json(200, &users::list(cx, caller, &request.query()?, &request.query()?).await?),
        ("GET", [_]) => Response::json(200, &users::get(cx, caller, pid?).await?),
        ("PATCH", [_]) => {
            let pid = pid?;
            let update = |fields| async move { users::update(cx, caller, pid, &fields).await };
            withdrawal::patch(request, MAX_BODY, users::get(cx, caller, pid), update).await
        }
        ("DELETE", [_]) => users::delete(cx, caller, pid?).await.map(Response::done),
        ("POST", [_, "sign-out"]) => users::sign_out(cx, caller, pid?).await.map(Response::done),
        ("POST", [_, "invite"]) => users::invite(cx, caller, pid?).await.map(|()| Response::empty(202)),
        ("POST", [_, "unlock"]) => users::unlock(cx, caller, pid?).await.map(Response::done),
        ("POST", [_, "unlink"]) => users::unlink(cx, caller, pid?).await.map(Response::done),
        ("POST", [_, "clear-password"]) => users::clear_password(cx, caller, pid?).await.map(Response::done),
        ("POST", [_, "reset-factors"]) => users::reset_factors(cx, caller, pid?).await.map(Response::done),
        ("GET", [_, "sessions"]) => Response::json(200, &users::sessions(cx, caller, pid?, &request.query()?).await?),
        _ => Err(request.unrouted()),
    }
}

pub(super) fn describe(api: &mut Api) {
    api.route("POST /v2/users", "Create a user").signed_in().json::<UserFields>().answers::<UserView>(201);
    api.route("GET /v2/users", "List or find users").signed_in().query::<UserFilter>().answers_page_of::<UserView>();
    api.route("GET /v2/users/{id}", "Read a user").signed_in().answers::<UserView>(200);
    api.route("PATCH /v2/users/{id}", "Change a user")
        .signed_in()
        .conditional()
        .json::<UserFields>()
        .answers::<UserView>(200);
    api.route("DELETE /v2/users/{id}", "Delete a user and free the address")
        .signed_in()
        .conditional()
        .answers_nothing(204);
    api.route("POST /v2/users/{id}/sign-out", "End all of a user's sessions").signed_in().answers_nothing(204);
    api.route("POST /v2/users/{id}/unlock", "Clear the limits on a user's address").signed_in().answers_nothing(204);
    api.route("POST /v2/users/{id}/invite", "Mail a user the way to sign in").signed_in().answers_nothing(202);
    api.route("POST /v2/users/{id}/unlink", "Drop a user's SSO link").signed_in().answers_nothing(204);
    api.route("POST /v2/users/{id}/clear-password", "Remove a user's password and end their sessions")
        .signed_in()
        .answers_nothing(204);
    api.route("POST /v2/users/{id}/reset-factors", "Remove a user's factors and end their sessions")
        .signed_in()
        .answers_nothing(204);
    api.route("GET /v2/users/{id}/sessions", "List a user's sessions").signed_in().answers_page_of::<SessionView>();
}
