//! What a company's admin needs when the sync goes wrong: the tokens, the last call, and the latest refusals.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

pub use super::calls::ScimRefusal;
use super::calls::{LastCall, Refusals, shown};
use super::tokens::ScimTokenView;
use crate::records::{Action, Caller, ScimTokens, reach};
use crate::{Context, Result, clock};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ScimStatus {
    /// What the directory needs beside a token. Entra ID calls it the tenant URL.
    base_url: String,
    /// The company's SCIM tokens, without their secrets.
    tokens: Vec<ScimTokenView>,
    /// To the minute. Null until the directory has called.
    last_call_at: Option<String>,
    /// The latest 20 of the last 30 days, newest first.
    refusals: Vec<ScimRefusal>,
}

pub async fn status(cx: &Context, caller: &Caller, company: Uuid) -> Result<ScimStatus> {
    let owner = reach::company(cx, caller, Action::ManageScim, company).await?.tenant();
    let (tokens, last, refusals) = (ScimTokens::key_of(company), LastCall::key_of(owner), Refusals::key_of(owner));
    let found = cx.store.read([tokens.any(), last.any(), refusals.any()]).await?;
    Ok(ScimStatus {
        base_url: cx.settings.url("/v2/scim"),
        tokens: found.get(&tokens)?.iter().flat_map(|tokens| &tokens.live).map(|token| token.view(owner)).collect(),
        last_call_at: found.get(&last)?.map(|last| clock::rfc3339(last.at)),
        refusals: shown(cx, found.get(&refusals)?.as_deref()).await?,
    })
}
