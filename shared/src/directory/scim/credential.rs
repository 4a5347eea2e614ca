//! A SCIM token names its company, so a request is checked with one read.

use std::sync::Arc;

use super::calls::{LastCall, Refusals};
use crate::aws::store::{Key, Transaction};
use crate::records::addition_guard::{self, AdditionGuard};
use crate::records::{Caller, Company, ScimTokens, Tenant};
use crate::{Context, Error, OAuthError, Result, Secret};

const PREFIX: &str = "airside_scim_";

/// A company's directory, as proved by a live SCIM token.
#[derive(Clone)]
pub struct Directory {
    pub(super) caller: Arc<Caller>,
    pub(super) company: Company,
}

impl Directory {
    /// `call` is the method and the path, for the company's list of refusals.
    pub async fn authenticate(cx: &Context, token: &Secret, call: &str) -> Result<Self> {
        let unknown = || {
            Error::oauth(OAuthError::InvalidToken, "This is not a live SCIM token. The company's admin can make one.")
        };
        let tenant = token.named_ids(PREFIX).map(|[tmc_id, org_id]| Tenant { tmc_id, org_id }).ok_or_else(unknown)?;
        let (key, activity) = (ScimTokens::key_of(tenant.org_id), LastCall::key_of(tenant));
        let found = cx
            .store
            .read(Company::keys_of(tenant).iter().map(Key::any).chain([key.any(), activity.any()]).collect::<Vec<_>>())
            .await?;
        let tokens = found.get(&key)?.filter(|tokens| tokens.owner == tenant).ok_or_else(unknown)?;
        let digest = token.digest();
        let Some((client_id, _)) = tokens.working(cx.now()).find(|(_, own)| **own == digest) else {
            if !tokens.once_had(&digest) {
                return Err(unknown());
            }
            let message = "This SCIM token was rotated or revoked. Give the directory the new one.";
            let refusal = Error::oauth(OAuthError::InvalidToken, message);
            Refusals::note(cx, tenant, call, &refusal).await;
            return Err(refusal);
        };
        cx.note("clientId", client_id);
        let inactive = || Error::oauth(OAuthError::InvalidToken, "The company is deactivated.");
        let (company, _) = Company::active_with_tmc(&found, tenant)?.ok_or_else(inactive)?;
        LastCall::note(cx, tenant, found.get(&activity)?).await;
        Ok(Self { caller: Arc::new(Caller::confined_to(tenant, client_id.to_owned())), company })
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
            Refusals::note(cx, self.tenant(), call, error).await;
        }
    }
}

pub(super) fn generate(tenant: Tenant) -> Result<Secret> {
    Secret::generate_naming(PREFIX, [tenant.tmc_id, tenant.org_id])
}
