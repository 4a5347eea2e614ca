//! What an access token says (RFC 9068).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Account, Session};
use crate::email::Email;
use crate::records::{App, HeldRoles, Role, Tenant};
use crate::secret::random_id;
use crate::{Context, scope};

#[derive(Serialize, Deserialize, ToSchema)]
pub struct AccessClaims {
    pub(crate) iss: String,
    pub(crate) sub: String,
    pub(crate) aud: String,
    pub(crate) exp: i64,
    pub(crate) iat: i64,
    pub(crate) jti: String,
    pub(crate) client_id: String,
    pub(crate) scope: String,
    pub(crate) tmc_id: Uuid,
    pub(crate) org_id: Uuid,
    /// Only in tokens for the platform's APIs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) roles: Option<Vec<Role>>,
    /// Likewise: the platform's own roles.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) app_roles: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sid: Option<Uuid>,
    /// The line of refresh tokens that this token came with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) gid: Option<Uuid>,
    /// The SSO connection that the session began by.
    #[serde(rename = "cid", skip_serializing_if = "Option::is_none")]
    pub(crate) connection_id: Option<Uuid>,
    /// That connection's company, if it is a sister of the user's.
    #[serde(rename = "cid_org", skip_serializing_if = "Option::is_none")]
    pub(crate) sharer_id: Option<Uuid>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) email: Option<Email>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) amr: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) acr: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) act: Option<Actor>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) claim_id: Option<String>,
    /// Ties an API user's token to the secret and the company that it was issued under, and a user's to its app.
    #[serde(rename = "stamp", skip_serializing_if = "Option::is_none")]
    pub(crate) revocation_digest: Option<String>,
}

/// The partner who vouched for the user (RFC 8693 §4.1): an API user's client id, or a TMC's id.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct Actor {
    pub(crate) sub: String,
}

impl AccessClaims {
    /// The claims that every access token has, for the platform's audience.
    pub(crate) fn new(cx: &Context, sub: String, client_id: &str, tenant: Tenant, lifetime: i64) -> Self {
        let now = cx.now();
        Self {
            iss: cx.settings.issuer.clone(),
            sub,
            aud: cx.settings.audience.clone(),
            exp: now + lifetime,
            iat: now,
            jti: random_id(),
            client_id: client_id.to_owned(),
            scope: scope::API.to_owned(),
            tmc_id: tenant.tmc_id,
            org_id: tenant.org_id,
            roles: None,
            app_roles: None,
            sid: None,
            gid: None,
            connection_id: None,
            sharer_id: None,
            email: None,
            amr: None,
            acr: None,
            act: None,
            claim_id: None,
            revocation_digest: None,
        }
    }

    /// Gives a token for the platform the user's roles of this moment.
    pub(crate) fn set_roles(&mut self, session: &Session, account: &Account) {
        let HeldRoles { roles, app_roles } = account.held_roles();
        self.roles = Some(if session.withholds_roles { Vec::new() } else { roles });
        self.app_roles = Some(app_roles);
    }

    pub(crate) fn tenant(&self) -> Tenant {
        Tenant { tmc_id: self.tmc_id, org_id: self.org_id }
    }

    /// The registered app that the token went to, unless it went to the built-in one or to the vouching partner.
    pub(crate) fn registered_app(&self) -> Option<&str> {
        let is_partner = self.act.as_ref().is_some_and(|actor| actor.sub == self.client_id);
        (!is_partner && !App::is_built_in(&self.client_id)).then_some(&self.client_id)
    }
}
