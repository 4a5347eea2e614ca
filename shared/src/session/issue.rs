//! Issuing tokens within a session.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::identity::{self, PersonClaims};
use super::{AccessClaims, Account, Actor, Grant, Session};
use crate::aws::store::Transaction;
use crate::clock::HOUR;
use crate::jwt::{self, Purpose};
use crate::records::{App, Tenant};
use crate::{Context, Result, Secret, scope};

pub(super) const ACCESS_TOKEN_LIFE: i64 = HOUR;

/// To whom tokens go, and what they are good for.
pub(crate) struct Recipient {
    pub client_id: String,
    pub app_epoch: Option<String>,
    /// Set for an app that only one TMC's users sign in to.
    pub only_tmc: Option<Uuid>,
    pub opens_platform: bool,
    pub scope: String,
    pub renewal: Renewal,
    /// Whether an `openid` scope brings an ID token. Only the OAuth paths have a field for one.
    pub with_id_token: bool,
    pub nonce: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Renewal {
    None,
    Refresh,
    /// With a refresh token, and the pair may be traded at `/v2/auth/bearer-token`.
    Transferable,
}

impl Recipient {
    /// For our own UI, or for a partner that vouched.
    pub fn platform(client_id: &str, renewal: Renewal) -> Self {
        let (client_id, scope) = (client_id.to_owned(), scope::SIGN_IN.to_owned());
        Self {
            client_id,
            app_epoch: None,
            only_tmc: None,
            opens_platform: true,
            scope,
            renewal,
            with_id_token: false,
            nonce: None,
        }
    }

    pub fn app(app: &App) -> Self {
        Self {
            app_epoch: app.epoch.clone(),
            only_tmc: app.tmc_id,
            opens_platform: app.first_party,
            ..Self::platform(&app.id, Renewal::Refresh)
        }
    }
}

pub(crate) struct Issued {
    pub access_token: Secret,
    pub refresh_token: Option<Secret>,
    pub id_token: Option<Secret>,
    pub expires_in: i64,
    pub scope: String,
    pid: Uuid,
    tenant: Tenant,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TokenSet {
    #[serde(serialize_with = "Secret::reveal")]
    access_token: Secret,
    #[serde(serialize_with = "Secret::reveal_optional", skip_serializing_if = "Option::is_none")]
    refresh_token: Option<Secret>,
    token_type: &'static str,
    expires_in: i64,
    pid: Uuid,
    org_id: Uuid,
    tmc_id: Uuid,
}

impl From<Issued> for TokenSet {
    fn from(Issued { access_token, refresh_token, expires_in, pid, tenant, .. }: Issued) -> Self {
        let Tenant { org_id, tmc_id } = tenant;
        Self { access_token, refresh_token, token_type: "Bearer", expires_in, pid, org_id, tmc_id }
    }
}

/// Tokens for a client that is new to the session. They count once `writes` is committed.
pub(crate) async fn issue(
    cx: &Context,
    session: &Session,
    account: &Account,
    recipient: &Recipient,
    gid: Uuid,
    writes: &mut Transaction,
) -> Result<Issued> {
    if recipient.renewal == Renewal::None {
        return sign(cx, session, account, recipient, None).await;
    }
    let (mut grant, refresh_token) = Grant::open(session, gid, recipient)?;
    grant.touch(account, cx.now());
    writes.create(&grant);
    sign(cx, session, account, recipient, Some((&grant, refresh_token))).await
}

pub(super) async fn sign(
    cx: &Context,
    session: &Session,
    account: &Account,
    recipient: &Recipient,
    refresh: Option<(&Grant, Secret)>,
) -> Result<Issued> {
    let user = &account.user;
    // Half the idle time, so that a client that refreshes when its token expires never idles out.
    let caps = [account.idle_timeout().map(|timeout| timeout / 2), Some(session.ends_at - cx.now())];
    let expires_in = caps.into_iter().flatten().fold(ACCESS_TOKEN_LIFE, i64::min);
    let (grant, refresh_token) = refresh.unzip();
    // Naming the grant costs every check a read, so it is named only where the session can hold several.
    let gid = grant.filter(|_| session.cookie.is_some() || session.voucher.is_some()).map(|grant| grant.gid);
    let mut claims = AccessClaims {
        scope: recipient.scope.clone(),
        sid: Some(session.sid),
        gid,
        connection_id: session.connection_of(user).map(|connection| connection.id),
        sharer_id: session.reference().sharer_id,
        email: Some(user.email.clone()),
        amr: Some(session.amr()),
        acr: Some(session.strength.acr().to_owned()),
        act: session.voucher.clone().map(|sub| Actor { sub }),
        revocation_digest: recipient.app_epoch.clone(),
        ..AccessClaims::new(cx, user.pid.to_string(), &recipient.client_id, user.tenant, expires_in)
    };
    if recipient.opens_platform {
        claims.set_roles(session, account);
    } else {
        claims.aud.clone_from(&recipient.client_id);
    }
    let id_token = async {
        if !(recipient.with_id_token && scope::includes(&recipient.scope, "openid")) {
            return Ok(None);
        }
        let person = PersonClaims::new(user, session, &recipient.scope);
        identity::issue(cx, session, person, &recipient.client_id, recipient.nonce.as_deref()).await.map(Some)
    };
    let (access_token, id_token) = tokio::try_join!(jwt::sign(cx, Purpose::Access, &claims), id_token)?;
    Ok(Issued {
        access_token,
        refresh_token,
        id_token,
        expires_in,
        scope: claims.scope,
        pid: user.pid,
        tenant: user.tenant,
    })
}
