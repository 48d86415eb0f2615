ann: {name: Ann, groups: [admin]}
bob: {name: Bob}
