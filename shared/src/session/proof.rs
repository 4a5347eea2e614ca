//! What a flow has proved: the only thing that a session can be started from.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Account;
use crate::aws::store::Transaction;
use crate::records::{AuthenticatedApiUser, Company, Factor, FactorBasis, Flow, Role, Tenant, User};

pub(crate) struct Authenticated {
    pub account: Account,
    pub proof: Proof,
    /// What the proof spends or changes. It is committed with the session, so both happen or neither.
    pub writes: Transaction,
}

pub(crate) enum Proof {
    Own(Box<OwnProof>),
    /// `auth_time` is when the person authenticated at the IdP, if it says.
    Idp {
        flow: Flow,
        connection: ConnectionRef,
        auth_time: Option<i64>,
        /// Whether the IdP says that the person used several factors.
        is_multi_factor: bool,
    },
    Partner {
        flow: Flow,
        voucher: Voucher,
        config: PartnerFlowRef,
    },
}

/// A password, a mailed code or a passkey.
pub(crate) struct OwnProof {
    pub flow: Flow,
    /// False only for an imported password outside the company's domains.
    pub is_mailbox_proved: bool,
    /// The company that owns the domain of the address, and so may require SSO.
    pub domain_owner: Option<Company>,
    pub login_has_factors: bool,
    pub factor: Option<UsedFactor>,
}

#[derive(Clone, Copy)]
pub(crate) struct UsedFactor {
    pub kind: FactorKind,
    pub basis: FactorBasis,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum FactorKind {
    /// From an authenticator app, or a recovery code.
    Code,
    SyncedPasskey,
    DeviceBoundPasskey,
}

impl UsedFactor {
    pub const RECOVERY_CODE: Self = Self { kind: FactorKind::Code, basis: FactorBasis::RecoveryCode };

    pub fn of(factor: &Factor) -> Self {
        let kind = match factor.passkey() {
            None => FactorKind::Code,
            Some(passkey) if passkey.is_synced => FactorKind::SyncedPasskey,
            Some(_) => FactorKind::DeviceBoundPasskey,
        };
        Self { kind, basis: FactorBasis::Factor(factor.id) }
    }
}

impl FactorKind {
    /// RFC 8176.
    pub(super) fn amr(self) -> &'static str {
        match self {
            Self::Code => "otp",
            Self::SyncedPasskey => "swk",
            Self::DeviceBoundPasskey => "hwk",
        }
    }
}

/// What a session rests on, and the user's version of that when it began.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct FactorRef {
    pub basis: FactorBasis,
    pub version: String,
}

impl FactorRef {
    pub fn of(user: &User, basis: FactorBasis) -> Self {
        Self { basis, version: user.version_of(basis) }
    }
}

/// The values of `acr`, weakest first.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Strength {
    #[default]
    #[serde(rename = "1fa")]
    OneFactor,
    #[serde(rename = "mfa")]
    MultiFactor,
    #[serde(rename = "phr")]
    PhishingResistant,
}

impl Strength {
    pub fn acr(self) -> &'static str {
        match self {
            Self::OneFactor => "1fa",
            Self::MultiFactor => "mfa",
            Self::PhishingResistant => "phr",
        }
    }

    pub fn is_default(&self) -> bool {
        *self == Self::OneFactor
    }

    /// The weakest that an app's `acr_values` would accept. Values that we do not know are passed over.
    pub fn asked_for(acr_values: &str) -> Self {
        let all = [Self::OneFactor, Self::MultiFactor, Self::PhishingResistant];
        all.into_iter().find(|strength| crate::scope::includes(acr_values, strength.acr())).unwrap_or_default()
    }
}

impl Proof {
    pub(super) fn flow(&self) -> Flow {
        match self {
            Self::Own(own) => own.flow,
            Self::Idp { flow, .. } | Self::Partner { flow, .. } => *flow,
        }
    }

    pub(super) fn strength(&self) -> Strength {
        match (self, self.factor()) {
            (_, Some(FactorKind::Code)) | (Self::Idp { is_multi_factor: true, .. }, _) => Strength::MultiFactor,
            (_, Some(_)) => Strength::PhishingResistant,
            (_, None) => Strength::OneFactor,
        }
    }

    fn factor(&self) -> Option<FactorKind> {
        if let Self::Own(own) = self { own.factor.map(|used| used.kind) } else { None }
    }

    pub(super) fn factor_basis(&self) -> Option<FactorBasis> {
        let Self::Own(own) = self else { return None };
        Some(own.factor.map_or(FactorBasis::NoFactor, |used| used.basis))
    }

    /// With the names of RFC 8176.
    pub(super) fn methods(&self, at: i64) -> Vec<Method> {
        let factor = self.factor().map(FactorKind::amr);
        let mut methods = Vec::from_iter((self.flow() != Flow::Passkey).then(|| Method::of(self.flow(), at)));
        let more = factor.into_iter().chain((!self.strength().is_default()).then_some("mfa"));
        methods.extend(more.map(|name| Method { name: name.to_owned(), at }));
        methods.dedup_by(|one, other| one.name == other.name);
        methods
    }
}

/// The SSO connection that a session began by.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ConnectionRef {
    pub id: Uuid,
    pub generation: String,
    /// The user's, at that time.
    pub unlink_count: u32,
    /// The connection's company, if that is a sister of the user's, and the version of its sharing at that time.
    pub sharer_id: Option<Uuid>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub sharing: String,
}

/// The partner config that a session began by: whose it is, and [`ConfigRecord::epoch_for`] at that time.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PartnerFlowRef {
    pub owner: Tenant,
    pub epoch: String,
}

/// A partner who vouches for a user.
#[derive(Clone)]
pub(crate) struct Voucher {
    /// An API user's client id, or a TMC's id.
    pub id: String,
    /// The API user's credential, so that the session ends with it.
    pub(super) credential_id: Option<String>,
    /// A `PARTNER` must not become an admin by vouching for one.
    pub(super) withholds_roles: bool,
}

impl Voucher {
    pub fn api_user(api_user: &AuthenticatedApiUser) -> Self {
        Self {
            id: api_user.client_id.clone(),
            credential_id: Some(api_user.credential_id.clone()),
            withholds_roles: api_user.role == Role::Partner,
        }
    }

    pub fn tmc(id: Uuid) -> Self {
        Self { id: id.to_string(), credential_id: None, withholds_roles: false }
    }
}

/// One way in which the person proved who they are, and when.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Method {
    /// An `amr` value.
    pub name: String,
    pub at: i64,
}

impl Method {
    /// RFC 8176 has no values for federation or vouching; `fed` is the usual one for the first.
    pub(super) fn of(flow: Flow, at: i64) -> Self {
        let name = match flow {
            Flow::Password => "pwd",
            Flow::EmailCode => "otp",
            Flow::Passkey => "swk",
            Flow::Oidc | Flow::Saml => "fed",
            Flow::TokenExchange | Flow::AuthCode | Flow::M2m => "partner",
        };
        Self { name: name.to_owned(), at }
    }
}
