//! The verified principal behind a request, and how far it reaches.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::setup_link::SetupLink;
use super::{AuthenticatedApiUser, Flow, Role};
use crate::clock::MINUTE;
use crate::email::Email;
use crate::{Error, Kind, Result};

const FRESH_FOR: i64 = 10 * MINUTE;

/// A company's place in the hierarchy. For a TMC and for the platform, both ids are its own.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Tenant {
    pub tmc_id: Uuid,
    pub org_id: Uuid,
}

impl Tenant {
    /// The TMC's own staff.
    pub(crate) fn tmc(self) -> Self {
        Self { tmc_id: self.tmc_id, org_id: self.tmc_id }
    }

    /// The role of this company's own admins, and of its SCIM tokens.
    pub(crate) fn admin_role(self) -> Role {
        if self == self.tmc() { Role::TmcAdmin } else { Role::CompanyAdmin }
    }

    /// Whether `other` is this company, or an organisation of this TMC.
    pub(crate) fn covers(self, other: Self) -> bool {
        self == other || self == other.tmc()
    }
}

/// Holding one means that a platform token was verified and has not been revoked: see `token::authenticate`.
pub struct Caller {
    pub tenant: Tenant,
    /// The tenant that the request's headers name. It is within reach.
    pub target: Tenant,
    pub roles: Vec<Role>,
    pub app_roles: Vec<String>,
    pub client_id: String,
    pub scope: String,
    /// `None` for an API user.
    pub user: Option<CallingUser>,
    pub(crate) api_user: Option<AuthenticatedApiUser>,
    /// The partner on whose word the session began.
    pub voucher: Option<String>,
    pub(crate) if_match: Option<String>,
    /// Whether it reaches only its own company, even if that is a TMC.
    pub(crate) is_confined: bool,
    pub(crate) setup_link: Option<SetupLink>,
}

pub struct CallingUser {
    pub pid: Uuid,
    pub email: Email,
    pub sid: Uuid,
    /// How the person proved who they are (RFC 8176), how strong that is, and when.
    pub amr: Vec<String>,
    pub acr: &'static str,
    pub auth_time: i64,
    pub email_verified: bool,
    pub(crate) flow: Flow,
}

impl CallingUser {
    fn is_fresh(&self, now: i64) -> bool {
        now < self.auth_time + FRESH_FOR
    }
}

impl Caller {
    /// A credential that is no platform token, and acts as an admin of just one company.
    pub(crate) fn confined_to(tenant: Tenant, client_id: String) -> Self {
        Self {
            tenant,
            target: tenant,
            roles: vec![tenant.admin_role()],
            app_roles: Vec::new(),
            client_id,
            scope: String::new(),
            user: None,
            api_user: None,
            voucher: None,
            if_match: None,
            is_confined: true,
            setup_link: None,
        }
    }

    /// With the request's `If-Match`, which a change then has to meet.
    pub fn expecting(self, if_match: Option<&str>) -> Self {
        Self { if_match: if_match.map(str::to_owned), ..self }
    }

    pub(crate) fn id(&self) -> String {
        self.user.as_ref().map_or_else(|| self.client_id.clone(), |user| user.pid.to_string())
    }

    /// The person, unless the caller is an API user or on a partner's word.
    pub(crate) fn person(&self) -> Result<&CallingUser> {
        match (&self.user, &self.voucher) {
            (Some(user), None) => Ok(user),
            (None, _) => Err(Error::forbidden("This needs a person's token, not an API user's.")),
            _ => Err(Error::forbidden("This is closed to a session that a partner vouched for. Sign in directly.")),
        }
    }

    /// For changing how one signs in, which a borrowed browser or a stolen token must not do.
    pub(crate) fn require_fresh_proof(&self, now: i64, has_factors: bool) -> Result<()> {
        let message = match &self.user {
            Some(user) if user.flow.is_own_proof() && user.is_fresh(now) && (!has_factors || user.acr != "1fa") => {
                return Ok(());
            }
            Some(user) if user.flow.is_sso() => {
                "Your company's identity provider signed you in, and this needs a sign-in with the password or passkey \
                 that you have here. If you can use neither, an admin can reset your factors."
            }
            _ => {
                "Sign in again first: this needs a password or passkey sign-in of the last 10 minutes, with your factor \
                 if you have one."
            }
        };
        Err(Error::new(Kind::ReauthenticationRequired, message))
    }

    /// For an admin's call that clears their own factors. One who signs in by SSO has no way to use them.
    pub(crate) fn require_fresh_sign_in(&self, now: i64, has_factors: bool) -> Result<()> {
        match self.user.as_ref().filter(|user| user.flow.is_sso()) {
            None => self.require_fresh_proof(now, has_factors),
            Some(user) if user.is_fresh(now) => Ok(()),
            Some(_) => Err(Error::new(
                Kind::ReauthenticationRequired,
                "Sign in again first: this needs a sign-in at your identity provider of the last 10 minutes.",
            )),
        }
    }

    pub(crate) fn reaches(&self, tenant: Tenant) -> bool {
        match self.roles.iter().max() {
            _ if self.is_confined => self.tenant == tenant,
            Some(Role::GlobalAdmin) => true,
            Some(Role::TmcAdmin | Role::TmcAgent) => self.tenant.tmc_id == tenant.tmc_id,
            Some(Role::Partner) => self.tenant.covers(tenant),
            Some(Role::CompanyAdmin) | None => self.tenant == tenant,
        }
    }
}
