//! `GET /sso/start`: leaves for a company's IdP, from the sign-in page or from the IdP's own tile.
//! `GET /sso/test` does so for a test, and shows its result.

use airside_shared::sso::attempt::{self, Swap};
use airside_shared::sso::test_sign_in::{self, TestResult, TestStatus};
use airside_shared::{Context, Error, Result, Secret};
use askama::Template;
use serde::Deserialize;
use utoipa::IntoParams;
use uuid::Uuid;

use crate::function::endpoint;
use crate::openapi::Api;
use crate::pages::{Allow, Layout, Notice};
use crate::request::Request;
use crate::response::Response;
use crate::{cookies, pages};

endpoint!("sso-start", Page, opens: [DYNAMODB]);

#[derive(Deserialize, IntoParams)]
struct Start {
    /// With `email`, to go on with an app's request.
    request: Option<String>,
    email: Option<String>,
    /// Alone, to begin a sign-in that ends on the account page. With `request`, to ask the IdP for fresh proof.
    connection: Option<Uuid>,
}

#[derive(Deserialize, IntoParams)]
struct TestQuery {
    /// The test's id.
    id: Uuid,
    /// With it, the test begins. Without it, the page shows the result.
    #[param(value_type = Option<String>)]
    ticket: Option<Secret>,
}

#[derive(Template)]
#[template(path = "sso_test.html")]
struct TestPage {
    layout: Layout,
    has_passed: bool,
    result: TestResult,
}

async fn handle(cx: &Context, request: &Request) -> Result<Response> {
    let browser = request.browser(cx);
    let binding = browser.binding()?;
    if request.segments(1) == ["test"] {
        let TestQuery { id, ticket } = request.query()?;
        if let Some(ticket) = ticket {
            let hop = test_sign_in::open(cx, id, &ticket, &binding).await?;
            return Ok(pages::hop(cx, request, hop).await?.cookie(cookies::binding(cx, &binding)));
        }
        let result = test_sign_in::result(cx, id, &browser).await?;
        let layout = Layout::of_page_owner(cx, request, None).await;
        return pages::render(
            200,
            &TestPage { layout, has_passed: result.status == TestStatus::Passed, result },
            Allow::Nothing,
        );
    }
    let hop = match request.query()? {
        Start { request: Some(id), email: Some(email), .. } => {
            attempt::continue_with_address(cx, &id, &email, &browser).await?
        }
        Start { request: Some(id), connection: Some(connection), .. } => {
            attempt::continue_with_fresh_proof(cx, &id, connection, &browser).await?
        }
        Start { connection: Some(id), .. } => match attempt::swap_to_confirm(cx, id, &browser, &binding).await? {
            Some(swap) => return Ok(ask_first(cx, request, swap).await?.cookie(cookies::binding(cx, &binding))),
            None => attempt::start_afresh(cx, id, &binding).await?,
        },
        _ => return Err(Error::invalid("connection", "is required, or else request and email")),
    };
    // Set again, so that the cookie outlasts the trip.
    Ok(pages::hop(cx, request, hop).await?.cookie(cookies::binding(cx, &binding)))
}

async fn ask_first(cx: &Context, request: &Request, swap: Swap) -> Result<Response> {
    let layout = Layout::of_page_owner(cx, request, None).await;
    let text = layout.text;
    let notice = Notice {
        layout,
        title: text.swap_title,
        lead: text.swap_lead.replace("{0}", swap.signed_in_as.as_str()),
        detail: None,
        reference: None,
        link: Some((swap.url, text.next)),
        second_link: Some(("/account".to_owned(), text.stay_signed_in)),
    };
    pages::render(200, &notice, Allow::Nothing)
}

pub(super) fn describe(api: &mut Api) {
    api.route("GET /sso/test", "Test a connection").query::<TestQuery>().redirects().answers_with("text/html");
    api.route("GET /sso/start", "Leave for a company's IdP").query::<Start>().redirects().answers_with("text/html");
}
