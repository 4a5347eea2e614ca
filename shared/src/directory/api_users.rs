//! API users: partners' machine credentials.

use std::collections::BTreeMap;

use uuid::Uuid;

pub use super::api_user_fields::{
    ApiUserChange, ApiUserId, ApiUserList, ApiUserRotation, ApiUserView, CreatedApiUser, CredentialType, NewApiUser,
    Window,
};
use crate::aws::store::{Item, Stored, Transaction, retry};
use crate::field::{self, Changes, MAX_NAME};
use crate::records::credentials::{self, ClientCredentials, NewClientSecret};
use crate::records::{
    Action, ApiUser, AuditEvent, Authentication, Caller, ClientKeys, Company, CompanyType, Listing, Role, Tenant,
    TmcFilter, authorize, authorize_on, global_admins, precondition, reach,
};
use crate::{Context, Error, Result};

const DEFAULT_TOKENS_PER_MINUTE: i64 = 600;
/// One DynamoDB item counts them, and takes 1,000 writes a second.
const MAX_TOKENS_PER_MINUTE: i64 = 60_000;

async fn load(cx: &Context, caller: &Caller, action: Action, client_id: &str) -> Result<Stored<ApiUser>> {
    let found =
        if credentials::is_client_id(client_id) { cx.store.get(&ApiUser::key_of(client_id)).await? } else { None };
    let api_user = authorize_on(caller, action, "API user", found, |api_user| api_user.tenant)?;
    caller.require_rank(&[api_user.role])?;
    Ok(api_user)
}

async fn load_to_change(cx: &Context, caller: &Caller, action: Action, client_id: &str) -> Result<Stored<ApiUser>> {
    let api_user = load(cx, caller, action, client_id).await?;
    precondition::check(caller, Some(&api_user.item))?;
    Ok(api_user)
}

pub async fn get(cx: &Context, caller: &Caller, client_id: &str) -> Result<ApiUserView> {
    let api_user = load(cx, caller, Action::ReadClients, client_id).await?.item;
    precondition::publish(cx, &api_user)?;
    Ok(api_user.into())
}

pub async fn list(cx: &Context, caller: &Caller, filter: &TmcFilter, window: &Window) -> Result<ApiUserList> {
    authorize(caller, Action::ReadClients, caller.tenant)?;
    window.of(&Listing::first(cx, ApiUser::LIST, filter.owner(cx, caller).await?, usize::MAX).await?)
}

/// An API user with a secret.
pub async fn create(cx: &Context, caller: &Caller, new: &NewApiUser) -> Result<ClientCredentials> {
    let no_secret = || Error::invalid("jwks", "gives no secret");
    if new.jwks.is_some() || new.jwks_url.is_some() {
        return Err(no_secret());
    }
    create_with_secret_or_keys(cx, caller, new).await?.into_credentials().ok_or_else(no_secret)
}

pub async fn create_with_secret_or_keys(cx: &Context, caller: &Caller, new: &NewApiUser) -> Result<CreatedApiUser> {
    authorize(caller, Action::ChangeClient, caller.tenant)?;
    new.refuse_near_misses()?;
    if new.is_scim_token() {
        return Err(Error::invalid("credentialType", "SCIM_TOKEN gives no secret"));
    }
    if new.tokens_per_minute.is_some() {
        authorize(caller, Action::ChangeQuota, caller.tenant)?;
    }
    if new.client_id.is_some() || new.client_secret.is_some() {
        authorize(caller, Action::ChooseIds, caller.tenant)?;
    }
    let role = new.role.unwrap_or(Role::TmcAdmin);
    caller.require_rank(&[role])?;
    if role == Role::TmcAgent {
        return Err(Error::invalid("role", "must be PARTNER, COMPANY_ADMIN or TMC_ADMIN"));
    }
    let secret = NewClientSecret::new(Some(caller), new.client_secret.as_ref())?;
    retry(|| async {
        let company = |id| reach::company(cx, caller, Action::ChangeClient, id);
        let (tmc, org) = tokio::try_join!(company(new.tmc_id), company(new.org_id))?;
        if org.tmc_id != tmc.id {
            return Err(Error::invalid("orgId", "is neither the TMC that tmcId names nor one of its organisations"));
        }
        match role {
            Role::Partner if tmc.kind == CompanyType::Tmc => {}
            Role::Partner => {
                return Err(Error::invalid("role", "PARTNER can be held only in a TMC or an organisation"));
            }
            Role::TmcAdmin => role.require_fits("role", tmc.kind)?,
            _ => role.require_fits("role", org.kind)?,
        }
        [&tmc, &org].iter().try_for_each(|company| company.require_open(cx.now()))?;
        if Listing::first(cx, ApiUser::LIST, Some(tmc.id), usize::MAX).await?.len() as i64 >= tmc.api_user_quota {
            let quota = tmc.api_user_quota;
            return Err(Error::conflict(format!("The TMC has all {quota} API users of its quota. Revoke one first.")));
        }
        let mut writes = Transaction::new();
        // Rewriting the TMC makes rival creations take turns, so the count above holds.
        writes.replace(&tmc, &tmc.item).rely_on(&org);
        let credentials = stage_new(cx, new, &secret, &mut writes).await?;
        let home = role.home_of_api_user(org.tenant());
        let mut changes = Changes::default();
        changes.compare("role", None, Some(role));
        let event = AuditEvent::change(cx, caller, home, "api-user.create", &credentials.client_id);
        event.with_changes(&changes).add_to(cx, &mut writes);
        cx.store.commit(&writes).await?;
        Ok(credentials)
    })
    .await
}

pub(super) async fn stage_new(
    cx: &Context,
    new: &NewApiUser,
    secret: &NewClientSecret<'_>,
    writes: &mut Transaction,
) -> Result<CreatedApiUser> {
    let name = field::optional_line("name", new.name.as_deref(), MAX_NAME)?;
    let tokens_per_minute = checked_rate(new.tokens_per_minute.unwrap_or(DEFAULT_TOKENS_PER_MINUTE))?;
    let client_id = match &new.client_id {
        Some(chosen) => credentials::reserve_id(cx, "clientId", chosen, writes).await?,
        None => format!("api-{}", Uuid::new_v4().simple()),
    };
    let (authentication, client_secret) = match ClientKeys::parse(cx, new.jwks.as_ref(), new.jwks_url.as_deref())? {
        Some(_) if new.client_secret.is_some() => {
            return Err(Error::invalid("clientSecret", "cannot be sent together with jwks or jwksUrl"));
        }
        Some(keys) => (Authentication::Keys(keys), None),
        None => (Authentication::secret(secret.store(cx, writes).await?), Some(secret.secret.clone())),
    };
    let api_user = ApiUser {
        name,
        client_id: client_id.clone(),
        tenant: Tenant { tmc_id: new.tmc_id, org_id: new.org_id },
        role: new.role.unwrap_or(Role::TmcAdmin),
        tokens_per_minute,
        authentication,
        has_retired_credential: false,
        created_at: cx.now(),
    };
    writes.create(&api_user);
    precondition::publish(cx, &api_user)?;
    for listing in api_user.listings() {
        writes.put(&listing);
    }
    if api_user.role == Role::GlobalAdmin {
        global_admins::add(&admin_id(&api_user), writes);
    }
    Ok(CreatedApiUser { client_id, client_secret, role: api_user.role })
}

fn checked_rate(tokens_per_minute: i64) -> Result<i64> {
    field::within("tokensPerMinute", tokens_per_minute, 1..=MAX_TOKENS_PER_MINUTE)
}

/// Apart from users' pids, since a migrated client id may look like one.
fn admin_id(api_user: &ApiUser) -> String {
    format!("client#{}", api_user.client_id)
}

pub async fn update(cx: &Context, caller: &Caller, client_id: &str, change: &ApiUserChange) -> Result<ApiUserView> {
    let action = if change.tokens_per_minute.is_some() { Action::ChangeQuota } else { Action::ChangeClient };
    authorize(caller, action, caller.tenant)?;
    let tokens_per_minute = change.tokens_per_minute.map(checked_rate).transpose()?;
    let name = change.name.as_ref().map(|name| field::optional_line("name", name.as_deref(), MAX_NAME)).transpose()?;
    let keys = ClientKeys::parse_change(cx, &change.jwks, &change.jwks_url)?;
    retry(|| async {
        let before = load_to_change(cx, caller, action, client_id).await?;
        let (mut api_user, mut changes) = (before.item.clone(), Changes::default());
        changes.set("name", &mut api_user.name, name.clone());
        changes.set_with_values("tokensPerMinute", &mut api_user.tokens_per_minute, tokens_per_minute);
        api_user.authentication.change_keys(keys.clone(), &mut changes)?;
        api_user.has_retired_credential |= api_user.authentication.has_dropped_key_of(&before.authentication);
        let mut writes = Transaction::new();
        let event = AuditEvent::change(cx, caller, api_user.home(), "api-user.update", client_id);
        event.with_changes(&changes).add_to(cx, &mut writes);
        cx.store.commit(writes.replace(&before, &api_user)).await?;
        precondition::publish(cx, &api_user)?;
        Ok(api_user.into())
    })
    .await
}

/// The old secret and its tokens stop at once.
pub async fn rotate(cx: &Context, caller: &Caller, client_id: &str) -> Result<ClientCredentials> {
    let rotation = ApiUserRotation { client_id: client_id.to_owned(), overlap_seconds: None, unknown: BTreeMap::new() };
    rotate_with_overlap(cx, caller, &rotation).await
}

pub async fn rotate_with_overlap(
    cx: &Context,
    caller: &Caller,
    rotation: &ApiUserRotation,
) -> Result<ClientCredentials> {
    let (client_id, overlap) = (&rotation.client_id, rotation.overlap()?);
    let new = NewClientSecret::new(Some(caller), None)?;
    retry(|| async {
        let before = load_to_change(cx, caller, Action::ChangeClient, client_id).await?;
        before.authentication.check_rotation(cx.now(), overlap)?;
        let mut writes = Transaction::new();
        let verifier = new.store(cx, &mut writes).await?;
        let authentication = before.authentication.rotated(cx, verifier, overlap, &mut writes);
        AuditEvent::change(cx, caller, before.home(), "api-user.rotate", client_id)
            .with_overlap(overlap)
            .add_to(cx, &mut writes);
        cx.store
            .commit(
                writes
                    .replace(&before, &ApiUser { authentication, has_retired_credential: true, ..before.item.clone() }),
            )
            .await
    })
    .await?;
    Ok(ClientCredentials { client_id: client_id.clone(), client_secret: new.secret })
}

pub async fn revoke(cx: &Context, caller: &Caller, client_id: &str) -> Result<()> {
    retry(|| async { remove(cx, caller, &load_to_change(cx, caller, Action::ChangeClient, client_id).await?).await })
        .await
}

pub(super) async fn revoke_all_of(cx: &Context, caller: &Caller, company: &Company) -> Result<()> {
    let listed = Listing::first(cx, ApiUser::LIST, Some(company.tmc_id), usize::MAX).await?;
    let keys: Vec<_> = listed.iter().map(|listing| ApiUser::key_of(&listing.id)).collect();
    for api_user in cx.store.get_all(&keys).await?.iter().filter(|api_user| api_user.home() == company.tenant()) {
        remove(cx, caller, api_user).await?;
    }
    Ok(())
}

async fn remove(cx: &Context, caller: &Caller, api_user: &Stored<ApiUser>) -> Result<()> {
    let mut writes = Transaction::new();
    if api_user.role == Role::GlobalAdmin {
        global_admins::remove(cx, &admin_id(api_user), &mut writes).await?;
    }
    for listing in api_user.listings() {
        writes.remove(&listing.key());
    }
    api_user.authentication.release(cx, &mut writes);
    AuditEvent::change(cx, caller, api_user.home(), "api-user.revoke", &api_user.client_id).add_to(cx, &mut writes);
    cx.store.commit(writes.delete(api_user)).await
}
