//! Making, rotating and revoking SCIM tokens, which `/v2/api-users` serves.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::credential::generate;
use crate::aws::store::{Item, Query, Stored, Transaction, retry};
use crate::clock::{self, DAY};
use crate::directory::api_users::{ApiUserChange, ApiUserList, ApiUserRotation, CredentialType, NewApiUser, Window};
use crate::field::{self, MAX_NAME};
use crate::records::credentials::company_of_scim_token;
use crate::records::{
    Action, AuditEvent, Caller, CompanyType, Listing, Role, ScimToken, ScimTokens, Tenant, TmcFilter, authorize,
    authorize_on, precondition, reach,
};
use crate::{Context, Error, Result, Secret, secret};

const MOST_TOKENS: usize = 2;

fn id_prefix(company: Uuid) -> String {
    format!("scim-{}-", company.simple())
}

/// Whether `/v2/api-users` means a SCIM token by this id.
pub fn is_token_id(client_id: &str) -> bool {
    company_of_scim_token(client_id).is_some()
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct IssuedScimToken {
    client_id: String,
    /// Shown once. It does not expire, and opens only `/v2/scim`.
    #[serde(serialize_with = "Secret::reveal")]
    scim_token: Secret,
    role: Role,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ScimTokenView {
    client_id: String,
    name: Option<String>,
    credential_type: CredentialType,
    tmc_id: Uuid,
    org_id: Uuid,
    role: Role,
    created_at: String,
}

impl ScimToken {
    pub(super) fn view(&self, owner: Tenant) -> ScimTokenView {
        ScimTokenView {
            client_id: self.client_id.clone(),
            name: self.name.clone(),
            credential_type: CredentialType::ScimToken,
            tmc_id: owner.tmc_id,
            org_id: owner.org_id,
            role: owner.admin_role(),
            created_at: clock::rfc3339(self.created_at),
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
pub struct TokenFilter {
    /// `SCIM_TOKEN` lists those, in place of API users.
    pub credential_type: Option<CredentialType>,
    /// With `SCIM_TOKEN`: only this company's.
    org_id: Option<Uuid>,
}

pub async fn create(cx: &Context, caller: &Caller, new: &NewApiUser) -> Result<IssuedScimToken> {
    retry(|| async {
        let company = reach::company(cx, caller, Action::ManageScim, new.org_id).await?;
        let owner = company.tenant();
        if new.tmc_id != owner.tmc_id || company.kind == CompanyType::Platform {
            return Err(Error::invalid("orgId", "is neither the TMC that tmcId names nor one of its organisations"));
        }
        if let Some(role) = new.role.filter(|role| *role != owner.admin_role()) {
            caller.require_rank(&[role])?;
            return Err(Error::invalid(
                "role",
                format_args!("must be {} for this company's SCIM token", owner.admin_role().name()),
            ));
        }
        new.refuse_near_misses().and(new.require_only_a_name())?;
        company.require_open(cx.now())?;
        let seen = cx.store.get(&ScimTokens::key_of(company.id)).await?;
        let mut tokens = seen.as_ref().map_or(ScimTokens::none(owner), |seen| seen.item.clone());
        if tokens.live.len() >= MOST_TOKENS {
            return Err(Error::conflict(format!("The company has {MOST_TOKENS} SCIM tokens. Rotate or revoke one.")));
        }
        let (scim_token, name) = (generate(owner)?, field::optional_line("name", new.name.as_deref(), MAX_NAME)?);
        let client_id = format!("{}{:08x}", id_prefix(company.id), u32::from_le_bytes(secret::random()?));
        let token = ScimToken {
            client_id: client_id.clone(),
            name,
            digest: scim_token.digest(),
            made_by_link: caller.setup_link_id(),
            created_at: cx.now(),
        };
        let mut writes = Transaction::new();
        for listing in tokens.listings(&token) {
            writes.put(&listing);
        }
        tokens.live.push(token);
        AuditEvent::change(cx, caller, owner, "api-user.create", &client_id).add_to(cx, &mut writes);
        cx.store.commit(writes.rely_on(&company).save(seen.as_ref(), &tokens)).await?;
        Ok(IssuedScimToken { client_id, scim_token, role: owner.admin_role() })
    })
    .await
}

pub async fn list(
    cx: &Context,
    caller: &Caller,
    tmc: &TmcFilter,
    filter: &TokenFilter,
    window: &Window,
) -> Result<ApiUserList> {
    authorize(caller, Action::ManageScim, caller.tenant)?;
    let own = (!caller.reaches(caller.tenant.tmc())).then_some(caller.tenant.org_id);
    let query = match filter.org_id.or(own) {
        Some(id) => {
            let company = reach::company(cx, caller, Action::ManageScim, id).await?;
            Query::prefix(Listing::query(ScimTokens::LIST, Some(company.tmc_id)).partition, &id_prefix(id))
        }
        None => Listing::query(ScimTokens::LIST, tmc.owner(cx, caller).await?),
    };
    window.of(&cx.store.query(query).await?)
}

async fn load(cx: &Context, caller: &Caller, client_id: &str) -> Result<(Stored<ScimTokens>, ScimToken)> {
    let tokens = cx.store.get(&ScimTokens::key_of(company_of_scim_token(client_id).unwrap_or_default())).await?;
    let found = tokens.and_then(|tokens| {
        tokens.live.iter().find(|token| token.client_id == client_id).cloned().map(|token| (tokens, token))
    });
    authorize_on(caller, Action::ManageScim, "API user", found, |(tokens, _)| tokens.owner)
}

pub async fn get(cx: &Context, caller: &Caller, client_id: &str) -> Result<ScimTokenView> {
    let (tokens, token) = load(cx, caller, client_id).await?;
    precondition::publish(cx, &token).map(|()| token.view(tokens.owner))
}

async fn change<T>(
    cx: &Context,
    caller: &Caller,
    (client_id, action, overlap): (&str, &str, Option<i64>),
    change: impl Fn(&mut ScimTokens, ScimToken, &mut Transaction) -> Result<T>,
) -> Result<T> {
    retry(|| async {
        let (seen, token) = load(cx, caller, client_id).await?;
        caller.require_may_change("SCIM token", token.made_by_link)?;
        precondition::check(caller, Some(&token))?;
        let (mut tokens, mut writes) = (seen.item.clone(), Transaction::new());
        // Once an admin has changed it, it is no longer the link's.
        let outcome = change(&mut tokens, ScimToken { made_by_link: caller.setup_link_id(), ..token }, &mut writes)?;
        let event = AuditEvent::change(cx, caller, tokens.owner, action, client_id);
        overlap.into_iter().fold(event, AuditEvent::with_overlap).add_to(cx, writes.replace(&seen, &tokens));
        cx.store.commit(&writes).await.map(|()| outcome)
    })
    .await
}

pub async fn rename(cx: &Context, caller: &Caller, client_id: &str, sent: &ApiUserChange) -> Result<ScimTokenView> {
    change(cx, caller, (client_id, "api-user.update", None), |tokens, mut token, _| {
        token.name = field::optional_line("name", sent.only_name()?, MAX_NAME)?;
        tokens.live.iter_mut().filter(|live| live.client_id == client_id).for_each(|live| *live = token.clone());
        precondition::publish(cx, &token).map(|()| token.view(tokens.owner))
    })
    .await
}

pub async fn rotate(cx: &Context, caller: &Caller, rotation: &ApiUserRotation) -> Result<IssuedScimToken> {
    let overlap = field::within("overlapSeconds", rotation.overlap()?, 0..=7 * DAY)?;
    change(cx, caller, (rotation.client_id(), "api-user.rotate", Some(overlap)), |tokens, token, _| {
        let scim_token = generate(tokens.owner)?;
        tokens.retire(&token, cx.now() + overlap);
        tokens.live.push(ScimToken { digest: scim_token.digest(), ..token.clone() });
        Ok(IssuedScimToken { client_id: token.client_id, scim_token, role: tokens.owner.admin_role() })
    })
    .await
}

pub async fn revoke(cx: &Context, caller: &Caller, client_id: &str) -> Result<()> {
    change(cx, caller, (client_id, "api-user.revoke", None), |tokens, token, writes| {
        for listing in tokens.listings(&token) {
            writes.remove(&listing.key());
        }
        tokens.retire(&token, cx.now());
        Ok(())
    })
    .await
}
