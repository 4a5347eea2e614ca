//! A SCIM token names its company, so a request is checked with one read.

use std::sync::Arc;

use super::calls::{LastCall, Refusals};
use crate::aws::store::Transaction;
use crate::records::addition_guard::{self, AdditionGuard};
use crate::records::{Caller, Company, Current, Dependencies, Dependency, ScimTokens, Tenant};
use crate::{Context, Error, OAuthError, Result, Secret};

const PREFIX: &str = "airside_scim_";

/// A company's directory, as proved by a live SCIM token.
#[derive(Clone)]
pub struct Directory {
    pub(super) caller: Arc<Caller>,
    pub(super) company: Company,
    /// The request's method and path.
    call: String,
}

impl Directory {
    /// `call` is the method and the path, for the company's list of refusals.
    pub async fn authenticate(cx: &Context, token: &Secret, call: &str) -> Result<Self> {
        let tenant = token.named_ids(PREFIX).map(|[tmc_id, org_id]| Tenant { tmc_id, org_id }).ok_or_else(unknown)?;
        let (digest, mut dependencies) = (token.digest(), Dependencies::default());
        dependencies.add(Dependency::ScimToken(tenant), &digest).add(Dependency::ActiveCompany(tenant), "");
        let last_call = LastCall::key_of(tenant);
        let found = cx.store.read([dependencies.keys(), vec![last_call.any()]].concat()).await?;
        let tokens = found.get(&ScimTokens::key_of(tenant.org_id))?.filter(|tokens| tokens.owner == tenant);
        let client_id = tokens.as_ref().and_then(|tokens| tokens.id_of(&digest)).ok_or_else(unknown)?;
        cx.note("clientId", client_id);
        match dependencies.first_changed(&Current::new(&found, cx.now()))? {
            None => {}
            Some(Dependency::ActiveCompany(_)) => return Err(refused("The company is deactivated.")),
            Some(_) => {
                let refusal = refused("This SCIM token was rotated or revoked. Give the directory the new one.");
                Refusals::note(cx, tenant, call, 401, refusal.message()).await;
                return Err(refusal);
            }
        }
        let company = Company::of(&found, tenant)?.ok_or_else(unknown)?.item;
        dependencies.guard_writes(cx);
        LastCall::note(cx, tenant, found.get(&last_call)?).await;
        Ok(Self { caller: Arc::new(Caller::confined_to(tenant, client_id.to_owned())), company, call: call.to_owned() })
    }

    pub(super) fn tenant(&self) -> Tenant {
        self.caller.tenant
    }

    /// For whatever SCIM adds to a company beside users: `writes` fails if the company's deletion has begun.
    pub(super) async fn require_open(&self, cx: &Context, writes: &mut Transaction) -> Result<()> {
        let id = self.tenant().org_id;
        let (guards, keys) = ([AdditionGuard::of_company(id)], vec![Company::key_of(id).any()]);
        let found = addition_guard::read_guarded(cx, &guards, keys, writes).await?;
        Company::of(&found, self.tenant())?.ok_or_else(|| Error::not_found("company"))?.require_open(cx.now())
    }

    /// Leaves a refusal where the company's admin can read it.
    pub async fn note_refusal(&self, cx: &Context, call: &str, error: &Error) {
        if !error.is_outage() {
            Refusals::note(cx, self.tenant(), call, error.status_and_code().0, error.message()).await;
        }
    }

    /// The same for what was left out of a deactivation, of which the answer says nothing.
    pub(super) async fn note_left_out(&self, cx: &Context, refusals: &[Error]) {
        let reasons = Vec::from_iter(refusals.iter().map(Error::message)).join("; ");
        let detail = format!("The user was deactivated, but part of the request was refused: {reasons}");
        Refusals::note(cx, self.tenant(), &self.call, 200, &detail).await;
    }
}

fn refused(message: &str) -> Error {
    Error::oauth(OAuthError::InvalidToken, message)
}

fn unknown() -> Error {
    refused("This is not a live SCIM token. The company's admin can make one.")
}

pub(super) fn generate(tenant: Tenant) -> Result<Secret> {
    Secret::generate_naming(PREFIX, [tenant.tmc_id, tenant.org_id])
}
