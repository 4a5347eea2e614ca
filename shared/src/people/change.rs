//! What is asked for, by whom, and the steps from there to a transaction.

use super::effects::Effects;
use super::{Mails, audit, authority, news, work_out, writes};
use crate::aws::store::{Stored, Transaction};
use crate::email::Email;
use crate::records::{Action, Caller, Connection, Flow, PasswordHash, Tenant, User};
use crate::{Context, Error, Result};

#[derive(Clone, Copy)]
pub(crate) enum Asker<'a> {
    /// By the API, an import or `apply`.
    Admin(&'a Caller),
    /// By SCIM.
    Directory(&'a Caller),
    Idp(&'a Connection, Flow),
    /// The person, who has proved their mailbox or is signed in.
    Themselves,
}

impl<'a> Asker<'a> {
    pub(super) fn caller(self) -> Option<&'a Caller> {
        match self {
            Self::Admin(caller) | Self::Directory(caller) => Some(caller),
            Self::Idp(..) | Self::Themselves => None,
        }
    }

    /// Whether they may give a user of `tenant` an address that another of the TMC's companies has.
    pub(super) fn speaks_for_tmc(self, tenant: Tenant) -> bool {
        match self {
            Self::Admin(caller) => caller.may(Action::UseAddressAcrossTmc),
            // Only a TMC's admin can have let the connection reach beyond its own company.
            Self::Idp(connection, _) => tenant != connection.owner,
            Self::Directory(_) | Self::Themselves => false,
        }
    }
}

#[derive(Clone)]
pub(crate) enum Wish {
    /// To make the user this, or to create them. All that follows from the difference is worked out.
    Become(Box<User>),
    Delete,
    SignOut,
    /// Every user of the login.
    SignOutLogin,
    Unlink,
    ClearPassword,
    ResetFactors,
}

pub(crate) struct Change<'a> {
    pub asker: Asker<'a>,
    /// `None` for a new user.
    pub before: Option<&'a Stored<User>>,
    pub wish: Wish,
    /// For a login that does not exist yet.
    pub password: Option<PasswordHash>,
    /// Whether an admin asks that the password and factors follow a new address.
    pub keeps_credentials: bool,
    pub allows_leavers: bool,
    pub directory: DirectoryWord,
    pub idp: IdpWord,
}

/// What a directory says of the person, beside the user's own fields.
#[derive(Default)]
pub(crate) struct DirectoryWord {
    /// The names of the attributes that change.
    pub attributes: Vec<&'static str>,
    pub external_id: Option<String>,
    pub has_left: bool,
    /// Whether an inactive user is now another person.
    pub is_successor: bool,
}

/// Likewise for an IdP.
#[derive(Default)]
pub(crate) struct IdpWord {
    pub addresses: Vec<Email>,
    pub is_subject_an_address: bool,
}

/// A refused sign-in, with whom it was about, for the audit log.
pub(crate) fn refusal_of(user: &User, reason: &str) -> Error {
    Error::forbidden(reason)
        .with_parameter("pid", user.pid.to_string())
        .with_parameter("orgId", user.tenant.org_id.to_string())
}

/// An allowed change. It happens when `writes` is committed, and `mails` are to be sent after that.
pub(crate) struct Staged {
    /// As the change leaves them, or as they were before their deletion.
    pub user: User,
    pub writes: Transaction,
    pub mails: Mails,
}

impl<'a> Change<'a> {
    fn new(asker: Asker<'a>, before: Option<&'a Stored<User>>, wish: Wish) -> Self {
        let (directory, idp) = Default::default();
        Self { asker, before, wish, password: None, keeps_credentials: false, allows_leavers: true, directory, idp }
    }

    pub fn of(asker: Asker<'a>, before: &'a Stored<User>, wish: Wish) -> Self {
        Self::new(asker, Some(before), wish)
    }

    pub fn to(asker: Asker<'a>, before: Option<&'a Stored<User>>, user: User) -> Self {
        Self::new(asker, before, Wish::Become(Box::new(user)))
    }

    pub fn new_address(&self) -> Option<&Email> {
        let Wish::Become(user) = &self.wish else { return None };
        Some(&user.email).filter(|email| self.before.is_none_or(|before| before.email != **email))
    }

    pub async fn stage(self, cx: &Context) -> Result<Staged> {
        let (mut effects, obstacle) = work_out::effects_of(cx, &self).await?;
        // First, so that someone who may not ask learns nothing from the obstacle.
        authority::authorize(cx, &mut effects).await?;
        match obstacle {
            Some(refusal) => Err(refusal),
            None => effects.stage(cx).await,
        }
    }
}

impl Effects<'_> {
    pub(super) async fn stage(mut self, cx: &Context) -> Result<Staged> {
        let mut writes = std::mem::take(&mut self.conditions);
        writes::add(cx, &self, &mut writes).await?;
        for touched in self.everyone() {
            audit::events(cx, &self, touched).into_iter().for_each(|event| event.add_to(cx, &mut writes));
            news::add(cx, touched, &mut writes);
        }
        Ok(Staged { mails: Mails::of(&self), user: self.subject.user().clone(), writes })
    }
}

impl Staged {
    pub async fn commit(self, cx: &Context) -> Result<()> {
        cx.store.commit(&self.writes).await?;
        self.mails.send(cx).await;
        Ok(())
    }
}
