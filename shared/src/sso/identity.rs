//! What an IdP said of a person, under a signature that verified.

use serde::{Deserialize, Serialize};

use crate::email::Email;
use crate::field::{self, MAX_NAME};
use crate::records::SubjectKind;
use crate::secret::Digest;
use crate::{Error, Result};

const MAX_ADDRESSES: usize = 20;

/// The same, as the protocol gave it.
pub(super) struct Assertions {
    /// An id that is compared exactly: `sub`, a persistent NameID, or any other id that does not look like an address.
    pub lasting_id: Option<String>,
    /// A NameID that looks like an address and is not persistent.
    pub address_as_id: Option<String>,
    pub addresses: Vec<String>,
    pub name: Option<String>,
    pub given_name: Option<String>,
    pub family_name: Option<String>,
    pub auth_time: Option<i64>,
    pub is_multi_factor: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Identity {
    /// With no id at all, this stands for the first address.
    subject: Digest,
    /// `None` in what release 0.1 parked.
    pub kind: Option<SubjectKind>,
    #[serde(default)]
    pub has_no_id: bool,
    /// The subjects that an address-shaped NameID may have been linked under: in lower case, and as sent.
    #[serde(default)]
    pub name_id_subjects: Vec<Digest>,
    /// The same for the addresses, as they were sent.
    #[serde(default)]
    pub address_subjects: Vec<Digest>,
    email: Email,
    #[serde(default)]
    further_emails: Vec<Email>,
    pub name: Option<String>,
    pub given_name: Option<String>,
    pub family_name: Option<String>,
    /// When the person authenticated there, if it says.
    pub auth_time: Option<i64>,
    #[serde(default)]
    pub is_multi_factor: bool,
}

fn subject(id: &str) -> Digest {
    Digest::of(format!("subject {id}"))
}

/// The subjects that say no more than this address: it as a NameID, and it in place of any id.
pub(super) fn subjects_of(email: &Email) -> [Digest; 2] {
    [subject(email.as_str()), Digest::of(format!("address {email}"))]
}

impl Identity {
    pub fn new(said: Assertions) -> Result<Self> {
        let (sent, mut emails, mut refusal) = (said.addresses.iter().take(MAX_ADDRESSES), Vec::new(), None);
        for address in sent.clone() {
            match Email::parse("The address that the IdP sent", address) {
                Ok(email) if emails.contains(&email) => {}
                Ok(email) => emails.push(email),
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        let name_id = said.address_as_id.as_deref();
        let lower_name_id = name_id.map(|id| Email::parse("NameID", id).map_or(id.to_lowercase(), |id| id.to_string()));
        // Of several addresses, the one that is also the NameID is the person's own.
        emails.sort_by_key(|email| Some(email.as_str()) != lower_name_id.as_deref());
        let mut emails = emails.into_iter();
        let email = emails.next().ok_or_else(|| refusal.unwrap_or(Error::forbidden("The IdP sent no address.")))?;

        let id = said.lasting_id.as_deref().or(lower_name_id.as_deref());
        // A name that we cannot use is no reason to refuse a sign-in.
        let usable = |text: Option<String>| field::optional_line("name", text.as_deref(), MAX_NAME).unwrap_or_default();
        let (given_name, family_name) = (usable(said.given_name), usable(said.family_name));
        let [_, without_id] = subjects_of(&email);
        Ok(Self {
            subject: id.map_or(without_id, subject),
            kind: Some(if said.lasting_id.is_some() { SubjectKind::Lasting } else { SubjectKind::Address }),
            has_no_id: id.is_none(),
            name_id_subjects: lower_name_id.as_deref().into_iter().chain(name_id).map(subject).collect(),
            address_subjects: sent.map(|address| subject(address)).collect(),
            email,
            further_emails: emails.collect(),
            name: usable(said.name)
                .or_else(|| usable(field::whole_name(given_name.as_deref(), family_name.as_deref()))),
            given_name,
            family_name,
            auth_time: said.auth_time,
            is_multi_factor: said.is_multi_factor,
        })
    }

    /// In order of preference.
    pub fn emails(&self) -> impl Iterator<Item = &Email> {
        std::iter::once(&self.email).chain(&self.further_emails)
    }

    /// What the person is linked under once `email` is chosen as their address.
    pub fn subject_with(&self, email: &Email) -> Digest {
        let [_, without_id] = subjects_of(email);
        if self.has_no_id { without_id } else { self.subject.clone() }
    }

    /// Whether the subject says no more than an address, whatever the IdP calls it.
    pub fn is_only_an_address(&self, email: &Email) -> bool {
        let is_spelling = subjects_of(email).iter().chain(&self.address_subjects).any(|own| *own == self.subject);
        self.kind == Some(SubjectKind::Address) || is_spelling
    }

    /// Under which a link is this person's for certain.
    pub fn own_subjects(&self, emails: &[&Email]) -> Vec<Digest> {
        let spellings = self.name_id_subjects.iter().filter(|_| self.kind == Some(SubjectKind::Address)).cloned();
        emails.iter().map(|email| self.subject_with(email)).chain(spellings).collect()
    }
}
