//! What can be asked about a token, or done to it: userinfo, introspection (RFC 7662) and revocation (RFC 7009).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::ClientAuth;
use super::client::{self, Client};
use crate::error::unless_refused;
use crate::records::{Role, Tenant};
use crate::session::identity::PersonClaims;
use crate::session::{self, AccessClaims, Ending, Grant, Holder, LiveSession, RefreshToken, RefreshTokenState};
use crate::{Context, Error, OAuthError, Result, Secret, scope, token};

/// OpenID Connect Core §5.3.
pub async fn userinfo(cx: &Context, token: &Secret) -> Result<PersonClaims> {
    let live = token::verify(cx, token, Vec::new()).await?;
    match live.session {
        Some(LiveSession { session, account, .. }) if scope::includes(&live.claims.scope, "openid") => {
            Ok(PersonClaims::new(&account.user, &session, &live.claims.scope))
        }
        _ => Err(Error::oauth(OAuthError::InsufficientScope, "Userinfo needs a user's token with the scope openid.")),
    }
}

/// `token_type_hint` is accepted and not needed: a token's shape tells.
#[derive(Deserialize, ToSchema)]
pub struct TokenReference {
    token: Secret,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum Introspection {
    Access {
        active: bool,
        token_type: &'static str,
        #[serde(flatten)]
        claims: Box<AccessClaims>,
    },
    Refresh {
        active: bool,
        client_id: String,
        scope: String,
        sub: Uuid,
        sid: Uuid,
        exp: i64,
    },
    Inactive {
        active: bool,
    },
}

/// A client learns of its own tokens. An admin API user, or a first-party app, also learns of access tokens within its reach.
pub async fn introspect(cx: &Context, auth: &ClientAuth, reference: &TokenReference) -> Result<Introspection> {
    let client = match client::authenticate(cx, auth, Vec::new()).await?.0 {
        Client::App(app) if app.is_public() => {
            return Err(Error::oauth(
                OAuthError::InvalidClient,
                "Introspection needs a client with a secret or with keys.",
            ));
        }
        client => client,
    };
    let inactive = Introspection::Inactive { active: false };
    if let Some(token) = RefreshToken::parse(&reference.token) {
        let grant = cx.store.get(&token.key()).await?.filter(|grant| grant.belongs_to(client.id(), client.app_epoch()));
        let Some(grant) = grant.filter(|grant| matches!(grant.state_of(&token, cx.now()), RefreshTokenState::Current))
        else {
            return Ok(inactive);
        };
        return Ok(unless_refused(grant.session.load(cx, Holder::Grant(&grant)).await)?.map_or(
            inactive,
            |LiveSession { session, .. }| {
                let Grant { client_id, scope, .. } = grant.item;
                Introspection::Refresh {
                    active: true,
                    client_id,
                    scope,
                    sub: session.pid,
                    sid: session.sid,
                    exp: session.ends_at,
                }
            },
        ));
    }
    Ok(match unless_refused(token::verify(cx, &reference.token, Vec::new()).await)?.map(|live| live.claims) {
        Some(claims) if claims.client_id == client.id() || oversees(&client, claims.tenant()) => {
            Introspection::Access { active: true, token_type: "Bearer", claims: Box::new(claims) }
        }
        _ => inactive,
    })
}

fn oversees(client: &Client, tenant: Tenant) -> bool {
    match client {
        Client::App(app) => app.first_party && app.admits(tenant),
        Client::ApiUser(api_user) if api_user.role == Role::Partner => false,
        Client::ApiUser(api_user) => api_user.role == Role::GlobalAdmin || api_user.home().covers(tenant),
    }
}

/// Ends the token's session. A session that a browser shares among apps loses only this app's tokens.
/// An unknown token, or another client's, changes nothing and is no error (RFC 7009 §2.2).
pub async fn revoke(cx: &Context, auth: &ClientAuth, reference: &TokenReference) -> Result<()> {
    let (client, _) = client::authenticate(cx, auth, Vec::new()).await?;
    let (session, gid) = if let Some(token) = RefreshToken::parse(&reference.token) {
        let grant = cx.store.get(&token.key()).await?.filter(|grant| grant.client_id == client.id());
        let Some(grant) = grant.filter(|grant| !matches!(grant.state_of(&token, cx.now()), RefreshTokenState::Unknown))
        else {
            return Ok(());
        };
        (Some(grant.session.clone()), Some(grant.gid))
    } else {
        let live = unless_refused(token::verify(cx, &reference.token, Vec::new()).await)?;
        let Some(live) = live.filter(|live| live.claims.client_id == client.id()) else { return Ok(()) };
        if live.api_user.is_some() {
            let message = "An API user's tokens end when its secret is rotated: POST /v2/api-users/rotate.";
            return Err(Error::oauth(OAuthError::UnsupportedTokenType, message));
        }
        (live.session.map(|live| live.session.reference()), live.claims.gid)
    };
    match (session, gid) {
        (Some(session), Some(gid)) => session::end_for_client(cx, &session, gid, Ending::TokenRevoked).await,
        (Some(session), None) => session::end(cx, session.pid, session.sid, Ending::TokenRevoked).await,
        (None, _) => Ok(()),
    }
}
