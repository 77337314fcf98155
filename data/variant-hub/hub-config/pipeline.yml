rules: {parts: clade}
