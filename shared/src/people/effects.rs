//! All that one change does: whom it touches, and what each of them gains or loses.

use uuid::Uuid;

use super::Asker;
use crate::Result;
use crate::aws::store::{Found, Stored, Transaction};
use crate::records::{Company, FactorBasis, FactorType, Login, Role, Tenant, User};

#[derive(Clone, PartialEq)]
pub(super) enum Effect {
    Created,
    Deleted,
    /// One of `name`, `givenName` and `familyName`.
    Named(&'static str),
    ExternalIdChanged,
    Deactivated,
    Reactivated,
    /// The directory has given an inactive user to another person.
    Succeeded,
    Readdressed,
    /// The password and factors follow the new address.
    CredentialsKept {
        has_factors: bool,
    },
    Moved,
    RolesChanged,
    AppRolesChanged,
    GroupsLeft,
    /// The names of SCIM's attributes that are no field of the user's.
    AttributesChanged(Vec<&'static str>),
    Unlinked,
    SignedOut,
    /// A new login gets a password that its owner did not choose here.
    PasswordImported,
    /// `is_shared`: other users of the address lose it too.
    PasswordCleared {
        is_shared: bool,
    },
    FactorsCleared {
        is_shared: bool,
    },
    PasswordReset,
    PasswordChanged,
    FactorAdded(FactorType, Uuid),
    FactorRemoved(FactorType, Uuid),
    /// The sessions that rest on it end.
    BasisEnded(FactorBasis),
    RecoveryCodesRenewed,
}

impl Effect {
    fn ends_sessions(&self) -> bool {
        use Effect::*;
        match self {
            Deactivated
            | Reactivated
            | Succeeded
            | Readdressed
            | Moved
            | RolesChanged
            | SignedOut
            | PasswordCleared { .. }
            | FactorsCleared { .. }
            | PasswordReset
            | PasswordChanged => true,
            Created
            | Deleted
            | CredentialsKept { .. }
            | Named(_)
            | ExternalIdChanged
            | AppRolesChanged
            | GroupsLeft
            | AttributesChanged(_)
            | Unlinked
            | PasswordImported
            | FactorAdded(..)
            | FactorRemoved(..)
            | BasisEnded(_)
            | RecoveryCodesRenewed => false,
        }
    }
}

/// One user, before and after.
pub(super) struct Touched {
    pub before: Option<Stored<User>>,
    /// After a deletion, as they were.
    after: User,
    /// The one that they are in afterwards.
    pub company: Company,
    effects: Vec<Effect>,
}

impl Touched {
    pub fn new(before: Option<Stored<User>>, after: User, company: Company) -> Self {
        Self { before, after, company, effects: Vec::new() }
    }

    pub fn user(&self) -> &User {
        &self.after
    }

    pub fn user_mut(&mut self) -> &mut User {
        &mut self.after
    }

    pub fn after(&self) -> Option<&User> {
        (!self.has(&Effect::Deleted)).then_some(&self.after)
    }

    pub fn effects(&self) -> &[Effect] {
        &self.effects
    }

    pub fn has(&self, effect: &Effect) -> bool {
        self.effects.contains(effect)
    }

    /// Also changes the versions of whatever must end with it.
    pub fn add(&mut self, effect: Effect) {
        if effect.ends_sessions() {
            self.after.end_sessions();
        }
        match effect {
            Effect::Deactivated | Effect::Reactivated | Effect::Succeeded | Effect::Moved | Effect::RolesChanged => {
                self.after.end_setup_links()
            }
            Effect::Unlinked => self.after.unlink(),
            Effect::BasisEnded(basis) => self.after.end_sessions_on(basis),
            _ => {}
        }
        self.effects.push(effect);
    }

    /// Whether they come to an address, or with it to a company.
    pub fn arrives(&self) -> bool {
        [Effect::Created, Effect::Readdressed, Effect::Moved].iter().any(|effect| self.has(effect))
    }

    pub fn company_left(&self) -> Option<Tenant> {
        self.before.as_ref().map(|before| before.tenant).filter(|tenant| *tenant != self.after.tenant)
    }

    /// The built-in ones that they hold, before or after.
    pub fn roles(&self, found: &Found) -> Result<Vec<Role>> {
        let mut roles = self.after.roles_in(&self.company).roles;
        if let Some(before) = &self.before {
            let company = Company::of(found, before.tenant)?;
            roles.extend(before.roles_in(company.as_deref().unwrap_or(&self.company)).roles);
        }
        Ok(roles)
    }
}

/// One login, before and after. `None` stands for no login.
pub(super) struct LoginChange {
    pub before: Option<Stored<Login>>,
    pub after: Option<Login>,
}

pub(super) struct Effects<'a> {
    pub asker: Asker<'a>,
    /// The audit log's name for what an admin asked.
    pub action: &'static str,
    pub subject: Touched,
    /// The other users of the subject's login, where it touches them.
    pub others: Vec<Touched>,
    pub logins: Vec<LoginChange>,
    /// What it was worked out from, and the conditions that keep that true until the write.
    pub found: Found,
    pub conditions: Transaction,
}

impl Effects<'_> {
    pub fn everyone(&self) -> impl Iterator<Item = &Touched> {
        self.others.iter().chain([&self.subject])
    }
}
