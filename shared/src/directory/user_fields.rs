//! What an admin may send for a user.

use std::collections::BTreeSet;

use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::email::Email;
use crate::field::{self, MAX_NAME};
use crate::records::{AppRole, Company, Role, User};
use crate::{Error, Result, Secret};

/// The body of a create, which needs `orgId` and `email`, and of a `PATCH`.
#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct UserFields {
    pub(super) org_id: Option<Uuid>,
    pub(super) email: Option<String>,
    #[serde(default, deserialize_with = "field::nullable")]
    name: Option<Option<String>>,
    /// With `familyName`, it makes up a `name` where there is none. A new `name` without them clears them.
    #[serde(default, deserialize_with = "field::nullable")]
    given_name: Option<Option<String>>,
    #[serde(default, deserialize_with = "field::nullable")]
    family_name: Option<Option<String>>,
    #[serde(default, deserialize_with = "field::nullable")]
    external_id: Option<Option<String>>,
    roles: Option<Vec<Role>>,
    /// The platform's own roles, as `GET /v2/roles` lists them. A change signs nobody out.
    app_roles: Option<Vec<String>>,
    is_active: Option<bool>,
    /// Another system's bcrypt, Argon2, scrypt or PBKDF2 hash. Only for an address that has no login yet.
    pub(super) password_hash: Option<Secret>,
    /// With a new `email`: the password and factors move to it. Both addresses must be in the company's domains.
    pub(super) keep_credentials: Option<bool>,
    /// Whether this may recreate or reactivate someone whom the company's directory has deleted or deactivated. True by
    /// default, and false in an import.
    pub(super) allow_leavers: Option<bool>,
}

impl UserFields {
    pub(super) fn deactivation() -> Self {
        Self { is_active: Some(false), ..Self::default() }
    }

    pub(super) fn required_email(&self) -> Result<Email> {
        Email::parse("email", self.email.as_ref().ok_or_else(|| Error::invalid("email", "is required"))?)
    }

    /// Of what an import may update, the fields that were sent and that the user has otherwise.
    pub(super) fn differences(&self, user: &User) -> Vec<&'static str> {
        let differs = |sent: &Option<Option<String>>, own: &Option<String>| {
            let as_stored = |text: &Option<String>| field::optional_line("", text.as_deref(), MAX_NAME).ok();
            sent.as_ref().is_some_and(|text| as_stored(text).as_ref() != Some(own))
        };
        let fields = [
            ("name", differs(&self.name, &user.name)),
            ("externalId", differs(&self.external_id, &user.external_id)),
            (
                "roles",
                self.roles.as_ref().is_some_and(|roles| BTreeSet::from_iter(roles) != BTreeSet::from_iter(&user.roles)),
            ),
            (
                "appRoles",
                self.app_roles
                    .as_ref()
                    .is_some_and(|names| BTreeSet::from_iter(names) != BTreeSet::from_iter(&user.app_roles)),
            ),
            ("isActive", self.is_active.is_some_and(|is_active| is_active != user.is_active)),
        ];
        fields.into_iter().filter_map(|(name, differs)| differs.then_some(name)).collect()
    }

    /// `company` is the one that the user is to be in.
    pub(super) fn applied_to(&self, mut user: User, company: &Company) -> Result<User> {
        if company.tmc_id != user.tenant.tmc_id {
            return Err(Error::conflict("A login belongs to one TMC, so a user cannot move to another."));
        }
        self.apply_names(&mut user)?;
        if company.tenant() != user.tenant {
            user.move_to(company.tenant());
        }
        user.external_id = text("externalId", &self.external_id)?.unwrap_or(user.external_id);
        user.is_active = self.is_active.unwrap_or(user.is_active);
        if let Some(email) = &self.email {
            user.email = Email::parse("email", email)?;
        }
        if let Some(roles) = &self.roles {
            user.roles = Vec::from_iter(BTreeSet::from_iter(roles.clone()));
        }
        if let Some(names) = &self.app_roles {
            user.app_roles = AppRole::parse_list(names)?;
        }
        Ok(user)
    }

    fn apply_names(&self, user: &mut User) -> Result<()> {
        let (given, family) = (text("givenName", &self.given_name)?, text("familyName", &self.family_name)?);
        let has_parts = given.is_some() || family.is_some();
        if let Some(name) = text("name", &self.name)?.filter(|name| *name != user.name) {
            user.name = name;
            if !has_parts {
                (user.given_name, user.family_name) = (None, None);
            }
        }
        user.given_name = given.unwrap_or(user.given_name.take());
        user.family_name = family.unwrap_or(user.family_name.take());
        if user.name.is_none() && has_parts {
            let whole = field::whole_name(user.given_name.as_deref(), user.family_name.as_deref());
            user.name = field::optional_line("name", whole.as_deref(), MAX_NAME)?;
        }
        Ok(())
    }
}

/// `None` if it was not sent.
fn text(name: &str, sent: &Option<Option<String>>) -> Result<Option<Option<String>>> {
    sent.as_ref().map(|text| field::optional_line(name, text.as_deref(), MAX_NAME)).transpose()
}
