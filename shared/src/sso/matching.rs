//! Which of our users an IdP means. A person is (connection, subject); the address serves only the first time.

use uuid::Uuid;

use super::identity::{Identity, subjects_of};
use super::siblings::{self, Link};
use crate::aws::store::{Found, Item, Key, Stored};
use crate::email::Email;
use crate::people::refusal_of;
use crate::records::{Account, Company, Connection, Login, Protocol, SsoLink, SubjectKind, User};
use crate::secret::Digest;
use crate::{Context, Error, Result};

const SEVERAL_USERS: &str =
    "The IdP sent several addresses that belong to different users here. Delete or rename all but one of those users.";

pub(super) struct Match {
    /// `None` when the user is to be created.
    pub user: Option<Stored<User>>,
    /// The one that counts, of the addresses that the IdP sent.
    pub email: Email,
    /// All of them that are in the connection's domains.
    pub addresses: Vec<Email>,
    /// It holds the connection's company.
    pub found: Found,
}

pub(super) fn link(connection: &Connection, subject: Digest, pid: Uuid) -> SsoLink {
    SsoLink { connection_id: connection.id, generation: connection.generation.clone(), subject, pid }
}

/// `wanted` chooses among several users of one address.
pub(super) async fn find(
    cx: &Context,
    connection: &Connection,
    identity: &Identity,
    wanted: Option<Uuid>,
) -> Result<Match> {
    let sent: Vec<_> = identity.emails().collect();
    let mut keys = vec![Company::key_of(connection.owner.org_id).any()];
    keys.extend(sent.iter().map(|email| Login::key_of(email).any()));
    keys.extend(identity.own_subjects(&sent).into_iter().map(|subject| link_key(connection, subject).any()));
    let mut found = cx.store.read(keys).await?;
    let emails = in_own_domains(&found, connection, sent)?;
    let search = Search { cx, connection, identity, emails, wanted };

    // With no id, nothing but the order of the addresses would choose between two people.
    if identity.has_no_id && search.logins(&found)?.len() > 1 {
        return Err(Error::forbidden(SEVERAL_USERS));
    }
    let (user, email) = match search.linked_under(&found, identity.own_subjects(&search.emails)).await? {
        Some(linked) => match search.sibling_of(&mut found, &linked).await? {
            // The address is several users', so the IdP's word does not change it.
            Some(user) => (Some(user.clone()), user.item.email),
            None => owned(search.keep_or_change_address(&found, linked)?),
        },
        None => match search.by_address(&mut found).await? {
            Some(known) => owned(known),
            None => owned(search.renamed_or_new(&mut found).await?),
        },
    };
    Ok(Match { user, email, addresses: search.emails.into_iter().cloned().collect(), found })
}

fn owned((user, email): Chosen) -> (Option<Stored<User>>, Email) {
    (user, email.clone())
}

fn link_key(connection: &Connection, subject: Digest) -> Key<SsoLink> {
    link(connection, subject, Uuid::nil()).key()
}

/// Never empty.
fn in_own_domains<'a>(found: &Found, connection: &Connection, sent: Vec<&'a Email>) -> Result<Vec<&'a Email>> {
    let company = Company::of(found, connection.owner)?;
    let is_own = |email: &&Email| {
        let domain = email.domain();
        company.as_ref().is_some_and(|company| company.owns_domain(domain)) && connection.route().takes(domain)
    };
    let own: Vec<_> = sent.iter().copied().filter(is_own).collect();
    if own.is_empty() {
        let domain = sent.first().map_or("", |email| email.domain());
        let reason = format!("The IdP sent an address in {domain}, which is not a domain of this active connection.");
        return Err(Error::forbidden(reason));
    }
    Ok(own)
}

struct Search<'a> {
    cx: &'a Context,
    connection: &'a Connection,
    identity: &'a Identity,
    emails: Vec<&'a Email>,
    wanted: Option<Uuid>,
}

type Chosen<'a> = (Option<Stored<User>>, &'a Email);

impl<'a> Search<'a> {
    fn sent(&self, email: Option<&Email>) -> Option<&'a Email> {
        self.emails.iter().copied().find(|sent| Some(*sent) == email)
    }

    fn preferred(&self) -> Result<&'a Email> {
        self.emails.first().copied().ok_or_else(Error::raced)
    }

    async fn linked_under(&self, found: &Found, subjects: Vec<Digest>) -> Result<Option<Stored<User>>> {
        for subject in subjects {
            if let Some(link) = found.get(&link_key(self.connection, subject))? {
                let user = self.cx.store.get(&User::key_of(link.pid)).await?;
                return user.filter(|user| user.sso_link.as_ref() == Some(&link)).map(Some).ok_or_else(Error::raced);
            }
        }
        Ok(None)
    }

    /// `None` where the linked user has their address to themselves, as far as this connection goes.
    async fn sibling_of(&self, found: &mut Found, linked: &User) -> Result<Option<Stored<User>>> {
        self.cx.store.read_more(found, [Login::key_of(&linked.email).any()]).await?;
        let own_login = found.get(&Login::key_of(&linked.email))?.ok_or_else(Error::raced)?;
        let mut users = siblings::covered(self.connection, &own_login);
        // The linked user need not be among them: their company may have left `companyIds`.
        let has_sibling = |users: &[(Uuid, _)]| users.iter().any(|(pid, _)| *pid != linked.pid);
        let is_shared = has_sibling(&users);
        // A sibling who has signed in keeps a copy of the link, also after the linked user is renamed.
        for (_, login) in self.logins(found)?.iter().filter(|(email, _)| **email != linked.email) {
            users.extend(siblings::covered(self.connection, login));
        }
        if !has_sibling(&users) {
            return Ok(None);
        }
        let mut accounts = siblings::active(self.cx, found, &users).await?;
        accounts.retain(|Account { user, .. }| user.email == linked.email || self.link_of(user) == Link::Own);
        if accounts.is_empty() || !is_shared && accounts.iter().all(|account| account.user.pid == linked.pid) {
            return Ok(None);
        }
        siblings::choose(found, accounts, |user| self.link_of(user), self.wanted).map(Some)
    }

    fn link_of(&self, user: &User) -> Link {
        match user.sso_link.as_ref().filter(|link| link.generation == self.connection.generation) {
            Some(link) if self.identity.own_subjects(&self.emails).contains(&link.subject) => Link::Own,
            Some(_) if !self.may_replace_link(user) => Link::Anothers,
            _ => Link::Free,
        }
    }

    /// An address that the user has, or that the IdP sent before, stays wherever it stands in the list.
    fn keep_or_change_address(&self, found: &Found, user: Stored<User>) -> Result<Chosen<'a>> {
        if let Some(own) = self.sent(Some(&user.email)) {
            return Ok((Some(user), own));
        }
        let is_taken = |email| found.get(&Login::key_of(email)).map(|login| login.is_some());
        if let Some(repeated) = self.sent(user.idp_email.as_ref()) {
            if is_taken(repeated)? && self.is_linked_only_by(&user, repeated) {
                let reason = "The IdP names this user only by an address that another login now has. POST /v2/users/{id}/unlink frees it.";
                return Err(refusal_of(&user, reason));
            }
            return Ok((Some(user), repeated));
        }
        for &email in &self.emails {
            if !is_taken(email)? {
                return Ok((Some(user), email));
            }
        }
        Err(refusal_of(&user, "The IdP sent a new address for this user, and another login has that address."))
    }

    fn is_linked_only_by(&self, user: &User, email: &Email) -> bool {
        user.sso_link.as_ref().is_some_and(|link| {
            subjects_of(email).contains(&link.subject)
                || self.sent(Some(email)).is_some() && self.identity.address_subjects.contains(&link.subject)
        })
    }

    fn logins(&self, found: &Found) -> Result<Vec<(&'a Email, Stored<Login>)>> {
        let mut logins = Vec::new();
        for &email in &self.emails {
            logins.extend(found.get(&Login::key_of(email))?.map(|login| (email, login)));
        }
        Ok(logins)
    }

    /// `None` when no login has any of the addresses.
    async fn by_address(&self, found: &mut Found) -> Result<Option<Chosen<'a>>> {
        let is_name_id =
            |email: &&Email| subjects_of(email).iter().any(|own| self.identity.name_id_subjects.contains(own));
        let logins = self.logins(found)?;
        let (email, login) = match (&logins[..], self.emails.iter().copied().find(is_name_id)) {
            ([], _) => return Ok(None),
            ([(email, login), ..], Some(name_id)) if *email == name_id => (*email, login),
            ([(email, login)], None) => (*email, login),
            // A manager who was given a leaver's address as an alias must not become the leaver.
            ([(email, _)], Some(name_id)) => {
                return Err(Error::forbidden(format!(
                    "The IdP names this person {name_id}, and also sent {email}, which a user here has. If that is the same person, change the user's address; if not, create a user for {name_id}."
                )));
            }
            _ => return Err(Error::forbidden(SEVERAL_USERS)),
        };
        let user = self.user_of(found, login).await?;
        if user.email != *email {
            return Err(Error::raced());
        }
        // Otherwise whoever inherits a leaver's address at the IdP would inherit their account.
        if self.link_of(&user) == Link::Anothers {
            return Err(refusal_of(&user, siblings::LINKED_TO_ANOTHER));
        }
        Ok(Some((Some(user), email)))
    }

    /// Where none may sign in, it gives one for the refusal to name.
    async fn user_of(&self, found: &mut Found, login: &Login) -> Result<Stored<User>> {
        let users = siblings::covered(self.connection, login);
        let Some(&(first, _)) = users.first() else {
            return Err(Error::forbidden(
                "The address has no user in this company, only in others. They sign in by password, unless a TMC admin adds their company to companyIds.",
            ));
        };
        let mut accounts = siblings::active(self.cx, found, &users).await?;
        // Deactivating the linked user must not open their siblings to whoever has the address at the IdP next.
        for (pid, _) in &users {
            let other = found.get(&User::key_of(*pid))?.filter(|user| self.link_of(user) == Link::Anothers);
            if let Some(other) = other {
                accounts.retain(|Account { user, .. }| user.was_unlinked || self.link_of(user) == Link::Own);
                if accounts.is_empty() {
                    return Ok(other);
                }
            }
        }
        if accounts.is_empty() {
            return found.get(&User::key_of(first))?.ok_or_else(Error::raced);
        }
        siblings::choose(found, accounts, |user| self.link_of(user), self.wanted)
    }

    /// A link that never said more than an address protects nothing that the address does not.
    fn may_replace_link(&self, user: &User) -> bool {
        let was_an_address =
            std::iter::once(&user.email).chain(&user.idp_email).any(|email| self.is_linked_only_by(user, email));
        let is_the_address = subjects_of(&user.email).contains(&self.identity.subject_with(&user.email));
        // It follows an admin's rename, when the IdP catches up.
        let follows_rename =
            is_the_address && user.idp_email.as_ref().is_some_and(|old| self.is_linked_only_by(user, old));
        if self.connection.provider.protocol() == Protocol::Oidc {
            return follows_rename;
        }
        let name_ids = &self.identity.name_id_subjects;
        let was_this_name_id = user.sso_link.as_ref().is_some_and(|link| name_ids.contains(&link.subject));
        match (user.sso_subject_kind, self.identity.kind) {
            // Another NameID beside the lasting id is another person, who was given the same address.
            (Some(SubjectKind::Address), Some(SubjectKind::Lasting)) => {
                name_ids.is_empty() || was_an_address || was_this_name_id
            }
            (Some(SubjectKind::Address), _) => was_an_address && is_the_address,
            // Release 0.1 kept only a digest, so what kind of id it was has to be inferred.
            (None, Some(SubjectKind::Lasting)) => was_an_address || was_this_name_id,
            (None, _) => is_the_address && (was_an_address || !name_ids.is_empty()),
            (Some(SubjectKind::Lasting), _) => follows_rename,
        }
    }

    /// No login has the address. Someone whom an admin renamed, or who left, may still be linked under it.
    async fn renamed_or_new(&self, found: &mut Found) -> Result<Chosen<'a>> {
        if self.connection.provider.protocol() == Protocol::Saml {
            let Identity { name_id_subjects, address_subjects, .. } = self.identity;
            let subjects = self.emails.iter().flat_map(|email| subjects_of(email));
            let subjects: Vec<_> = name_id_subjects.iter().chain(address_subjects).cloned().chain(subjects).collect();
            let keys = Vec::from_iter(subjects.iter().map(|subject| link_key(self.connection, subject.clone()).any()));
            self.cx.store.read_more(found, keys).await?;
            if let Some(user) = self.linked_under(found, subjects).await?
                && user.sso_subject_kind != Some(SubjectKind::Lasting)
                && (self.sent(user.idp_email.as_ref()).is_some()
                    || user.sso_link.as_ref().is_some_and(|link| name_id_subjects.contains(&link.subject)))
            {
                return self.keep_or_change_address(found, user);
            }
        }
        let email = self.preferred()?;
        if !self.connection.create_users {
            return Err(Error::forbidden(format!("No user has the address {email}, and createUsers is off.")));
        }
        Ok((None, email))
    }
}
