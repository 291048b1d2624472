// What the key may do, as the server says. It decides only what is offered: the server checks again.
import { call } from "./api.js";

// rightsIn takes {} for the store, {bucket, prefix} for a folder and {bucket, name} for an object.
export const rightsIn = (place) => call("GET", "/rights", place);

export const may = (rights, action) => rights.allowed.includes(action);

export const might = (rights, action) => may(rights, action) || rights.possible.includes(action);

export const isUser = (key) => key.user === key.accessKey;
