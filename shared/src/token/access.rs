//! The one batched read that says whether an access token still stands.

use crate::aws::store::{AnyKey, Found, Stored};
use crate::jwt::{self, Purpose, UnconfirmedKey};
use crate::records::{ApiUser, App, AuthenticatedApiUser, Company};
use crate::session::{AccessClaims, Grant, Holder, LiveSession, SessionRef};
use crate::{Context, Error, Result, Secret};

pub(crate) async fn issue_to_api_user(cx: &Context, api_user: &AuthenticatedApiUser, lifetime: i64) -> Result<Secret> {
    let client_id = &api_user.client_id;
    let claims = AccessClaims {
        roles: Some(vec![api_user.role]),
        app_roles: Some(Vec::new()),
        claim_id: Some(client_id.clone()),
        revocation_digest: Some(api_user.revocation_digest.to_string()),
        ..AccessClaims::new(cx, client_id.clone(), client_id, api_user.tenant, lifetime)
    };
    jwt::sign(cx, Purpose::Access, &claims).await
}

/// Holding one means that the token is ours, in date, and not revoked as of this request. Any audience passes.
pub(crate) struct LiveToken {
    pub claims: AccessClaims,
    pub session: Option<LiveSession>,
    pub api_user: Option<AuthenticatedApiUser>,
    /// The read behind the verdict, with the keys that the caller added to it.
    pub found: Found,
}

pub(crate) async fn verify(cx: &Context, token: &Secret, mut keys: Vec<AnyKey>) -> Result<LiveToken> {
    let (mut claims, unconfirmed): (AccessClaims, _) = jwt::read_unconfirmed(cx, Purpose::Access, token).await?;
    if claims.iss != cx.settings.issuer {
        return Err(Error::bad_token("another issuer"));
    }
    if claims.exp <= cx.now() {
        return Err(Error::bad_token("expired"));
    }
    cx.note("subject", claims.sub.as_str());
    let Some(sid) = claims.sid else { return verify_api_user(cx, claims, unconfirmed, keys).await };

    let pid = claims.sub.parse().map_err(|_| Error::bad_token("sub is not a pid"))?;
    let voucher = claims.act.as_ref().map(|actor| actor.sub.clone());
    let reference = SessionRef {
        pid,
        sid,
        tenant: claims.tenant(),
        voucher,
        connection_id: claims.connection_id,
        sharer_id: claims.sharer_id,
    };
    let grant = claims.gid.map(|gid| Grant::key_of(pid, gid));
    let app = claims.registered_app().map(App::key_of);
    keys.extend(reference.keys());
    keys.extend(grant.iter().map(|key| key.any()).chain(app.iter().map(|key| key.any())));
    let mut found = unconfirmed.confirm_with(cx, keys).await?;

    let grant = grant.map(|key| found.get(&key)?.ok_or_else(|| Error::bad_token("its grant has ended"))).transpose()?;
    let session = reference.check(cx, &mut found, grant.as_deref().map_or(Holder::Session, Holder::Grant)).await?;
    let still_allows = |app: Stored<App>| match claims.roles {
        Some(_) => app.first_party && app.epoch == claims.revocation_digest,
        None => App::is_same_app(app.epoch.as_deref(), claims.revocation_digest.as_deref()),
    };
    if let Some(key) = app
        && !found.get(&key)?.is_some_and(still_allows)
    {
        return Err(Error::bad_token("its app was deleted, or its firstParty changed"));
    }
    if claims.roles.is_some() {
        claims.set_roles(&session.session, &session.account);
    }
    if session.lacks_required_factor() {
        claims.roles.iter_mut().for_each(Vec::clear);
    }
    Ok(LiveToken { claims, session: Some(session), api_user: None, found })
}

async fn verify_api_user(
    cx: &Context,
    claims: AccessClaims,
    unconfirmed: UnconfirmedKey,
    mut keys: Vec<AnyKey>,
) -> Result<LiveToken> {
    let role = claims.roles.iter().flatten().next().ok_or_else(|| Error::bad_token("no role"))?;
    keys.push(ApiUser::key_of(&claims.sub).any());
    keys.extend(Company::keys_of(claims.tenant()).map(|key| key.any()));
    let found = unconfirmed.confirm_with(cx, keys).await?;

    let api_user = (found.get(&ApiUser::key_of(&claims.sub))?)
        .filter(|api_user| api_user.tenant == claims.tenant() && api_user.role == *role)
        .ok_or_else(|| Error::bad_token("the API user was revoked"))?;
    for credential_id in api_user.authentication.credential_ids(cx.now()) {
        let presented = claims.revocation_digest.as_deref().unwrap_or_default();
        let api_user = AuthenticatedApiUser::of(&found, &api_user, &credential_id)?;
        if api_user.as_ref().is_some_and(|api_user| api_user.revocation_digest.matches(presented)) {
            return Ok(LiveToken { claims, session: None, api_user, found });
        }
    }
    Err(Error::bad_token("the secret was rotated or the company deactivated"))
}
